// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/require.h"

// Compiles a function for several instruction sets and picks one when the library loads.
// The thread sanitiser cannot run the resolvers that this needs.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) &&                            \
    !defined(__SANITIZE_THREAD__)
#define HRF_VECTORISE __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define HRF_VECTORISE
#endif

// A function must be inlined to take on its caller's instruction set.
#define HRF_INLINE inline __attribute__((always_inline))

// For a function that is called only if widest_lanes() allows it.
#ifdef __x86_64__
#define HRF_AVX512 __attribute__((target("avx512f")))
#define HRF_AVX2 __attribute__((target("avx2,fma")))
#else
#define HRF_AVX512
#define HRF_AVX2
#endif

namespace gr::hrf
{

//! Floats in the widest vector that this processor runs: 4, 8 or 16.
inline int widest_lanes()
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f"))
        return 16;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return 8;
#endif
    return 4;
}

inline int checked_lanes(int lanes)
{
    require((lanes == 4 || lanes == 8 || lanes == 16) && lanes <= widest_lanes(),
            "this processor has no vectors of ", lanes, " floats");
    return lanes;
}

} // namespace gr::hrf
