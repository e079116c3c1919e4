#pragma once

#include "constants.h"
#include "vectorise.h"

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

//! The sum of a conj(b), in single precision.
HRF_INLINE cf32 correlate(const cf32* a, const cf32* b, int count)
{
    quad straight{}, crossed{};
    int i = 0;
    for (; i + quad_size <= count; i += quad_size) {
        straight += HRF_QUAD(a + i) * HRF_QUAD(b + i);
        crossed += HRF_QUAD(a + i) * HRF_SWAP_PARTS(HRF_QUAD(b + i));
    }
    cf32 sum = 0;
    for (int lane = 0; lane < 2 * quad_size; lane += 2)
        sum += cf32(straight[lane] + straight[lane + 1], crossed[lane + 1] - crossed[lane]);
    for (; i < count; ++i)
        sum += a[i] * std::conj(b[i]);
    return sum;
}

} // namespace gr::hrf
