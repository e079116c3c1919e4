// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "constants.h"
#include "vectorise.h"

#include <utility>

namespace gr::hrf
{

/*!
 * Four complex floats, at any alignment. The compiler's own vectorisation of complex loops
 * spends most of its time separating the real and imaginary parts.
 */
typedef float quad __attribute__((vector_size(32), aligned(4), may_alias));
constexpr int quad_size = 4;

// Macros, since passing a wide vector to a function would depend on the instruction set.
#define HRF_QUAD(pointer) (*reinterpret_cast<const quad*>(pointer))
#define HRF_QUAD_OUT(pointer) (*reinterpret_cast<quad*>(pointer))
#define HRF_QUAD_OF(z)                                                                             \
    (quad{(z).real(), (z).imag(), (z).real(), (z).imag(), (z).real(), (z).imag(), (z).real(),      \
          (z).imag()})
#define HRF_SWAP_PARTS(v) __builtin_shufflevector(v, v, 1, 0, 3, 2, 5, 4, 7, 6)
#define HRF_QUAD_TIMES(a, b)                                                                       \
    ((a) * __builtin_shufflevector(b, b, 0, 0, 2, 2, 4, 4, 6, 6) +                                 \
     HRF_SWAP_PARTS(a) * (__builtin_shufflevector(b, b, 1, 1, 3, 3, 5, 5, 7, 7) *                  \
                          quad{-1, 1, -1, 1, -1, 1, -1, 1}))

//! Swaps the blocks of `Span` by `Span` complex values that lie off each pair's diagonal.
template <int Span, typename Vector, int... Lane>
HRF_INLINE void transpose_blocks(Vector* rows, std::integer_sequence<int, Lane...> indices)
{
    constexpr int lanes = sizeof...(Lane);
#pragma GCC unroll 8
    for (int i = 0; i < lanes / 2; ++i) {
        if (i & Span)
            continue;
        const auto upper = rows[i], lower = rows[i + Span];
        rows[i] = __builtin_shufflevector(upper, lower,
                                          (Lane & 2 * Span ? Lane + lanes - 2 * Span : Lane)...);
        rows[i + Span] = __builtin_shufflevector(
            upper, lower, (Lane & 2 * Span ? Lane + lanes : Lane + 2 * Span)...);
    }
    if constexpr (4 * Span < lanes)
        transpose_blocks<2 * Span>(rows, indices);
}

//! Transposes a square of complex values, each row of which is a vector of `Lanes` floats.
template <int Lanes, typename Vector>
HRF_INLINE void transpose(Vector* rows)
{
    transpose_blocks<1>(rows, std::make_integer_sequence<int, Lanes>());
}

//! A sum of a conj(b), in single precision.
class correlation
{
public:
    HRF_INLINE void add(const cf32* a, const cf32* b, int count)
    {
        int i = 0;
        for (; i + quad_size <= count; i += quad_size) {
            d_straight += HRF_QUAD(a + i) * HRF_QUAD(b + i);
            d_crossed += HRF_QUAD(a + i) * HRF_SWAP_PARTS(HRF_QUAD(b + i));
        }
        for (; i < count; ++i)
            d_rest += a[i] * std::conj(b[i]);
    }

    HRF_INLINE cf32 total() const
    {
        cf32 sum = d_rest;
        for (int lane = 0; lane < 2 * quad_size; lane += 2)
            sum += cf32(d_straight[lane] + d_straight[lane + 1],
                        d_crossed[lane + 1] - d_crossed[lane]);
        return sum;
    }

private:
    quad d_straight{}, d_crossed{};
    cf32 d_rest = 0;
};

HRF_INLINE cf32 correlate(const cf32* a, const cf32* b, int count)
{
    correlation sum;
    sum.add(a, b, count);
    return sum.total();
}

} // namespace gr::hrf
