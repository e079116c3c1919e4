// SPDX-License-Identifier: GPL-3.0-or-later

#include "gram_kernel.h"

#include "kernels/math/vectorise.h"

#include <cstring>
#include <utility>

namespace gr::hrf::gram_kernel
{
namespace
{

template <int Lanes>
struct simd {
    typedef float real __attribute__((vector_size(4 * Lanes), may_alias));
    //! The real and the imaginary parts of `Lanes` snapshots.
    struct parts {
        real re, im;
    };
};

//! Separates the parts within each 128 bits, which is cheapest. The order does not matter.
template <int Lanes, int... Lane>
HRF_INLINE void load(const cf32* values, typename simd<Lanes>::parts& out,
                     std::integer_sequence<int, Lane...>)
{
    typename simd<Lanes>::real low, high;
    std::memcpy(&low, values, sizeof low);
    std::memcpy(&high, values + Lanes / 2, sizeof high);
    out.re =
        __builtin_shufflevector(low, high, (Lane / 4 * 4 + Lane % 2 * 2 + Lane % 4 / 2 * Lanes)...);
    out.im = __builtin_shufflevector(low, high,
                                     (Lane / 4 * 4 + Lane % 2 * 2 + Lane % 4 / 2 * Lanes + 1)...);
}

template <int Lanes>
HRF_INLINE double total(const typename simd<Lanes>::real& value)
{
    if constexpr (Lanes == 4) {
        return double(value[0] + value[2]) + (value[1] + value[3]);
    } else {
        typename simd<Lanes / 2>::real halves[2];
        std::memcpy(halves, &value, sizeof value);
        return total<Lanes / 2>(halves[0] + halves[1]);
    }
}

template <int Lanes>
struct kernel {
    using parts = typename simd<Lanes>::parts;
    static constexpr std::size_t per_block = block_size / Lanes;
    const job work;

    HRF_INLINE parts* row(int element) const
    {
        return reinterpret_cast<parts*>(work.rows + element * row_floats);
    }

    template <bool IsPivot>
    HRF_INLINE void fill_row(int element) const
    {
        const float along = work.slopes[element].real(), across = work.slopes[element].imag();
        const parts* pivot = row(work.pivot);
        parts* out = row(element);
        for (std::size_t b = 0; b < work.block_count; ++b) {
            const cf32* values = work.blocks[b].of(element);
            for (std::size_t v = 0; v < per_block; ++v, ++out, ++pivot) {
                parts sample;
                load<Lanes>(values + v * Lanes, sample, std::make_integer_sequence<int, Lanes>());
                sample.re *= work.scale;
                sample.im *= work.scale;
                if constexpr (!IsPivot) {
                    sample.re = sample.re - pivot->re * along + pivot->im * across;
                    sample.im = sample.im - pivot->im * along - pivot->re * across;
                }
                out->re = sample.re;
                out->im = sample.im;
            }
        }
    }

    //! The products of rows i and i + 1 with rows j and j + 1.
    template <bool OnDiagonal>
    HRF_INLINE void multiply(int i, int j) const
    {
        const parts *left[2] = {row(i), row(i + 1)}, *right[2] = {row(j), row(j + 1)};
        parts sums[4] = {};
        for (std::size_t v = 0; v < work.block_count * per_block; ++v) {
#pragma GCC unroll 4
            for (int k = 0; k < 4; ++k) {
                const parts &a = left[k / 2][v], &b = (OnDiagonal ? left : right)[k % 2][v];
                if (!OnDiagonal || k != 1)
                    sums[k].re = sums[k].re + a.re * b.re + a.im * b.im;
                if (!OnDiagonal || k == 2)
                    sums[k].im = sums[k].im + a.im * b.re - a.re * b.im;
            }
        }
#pragma GCC unroll 4
        for (int k = 0; k < 4; ++k)
            work.products[(i + k / 2) * (work.elements + 1) + j + k % 2] = {
                total<Lanes>(sums[k].re), total<Lanes>(sums[k].im)};
    }

    HRF_INLINE void run() const
    {
        fill_row<true>(work.pivot);
        for (int element = 0; element < work.elements; ++element)
            if (element != work.pivot)
                fill_row<false>(element);
        for (int i = 0; i < work.elements; i += 2) {
            for (int j = 0; j < i; j += 2)
                multiply<false>(i, j);
            multiply<true>(i, i);
        }
    }
};

HRF_AVX512 void run_avx512(const job& work) { kernel<16>{work}.run(); }
HRF_AVX2 void run_avx2(const job& work) { kernel<8>{work}.run(); }

} // namespace

void run(int lanes, const job& work)
{
    if (lanes == 16)
        return run_avx512(work);
    if (lanes == 8)
        return run_avx2(work);
    kernel<4>{work}.run();
}

} // namespace gr::hrf::gram_kernel
