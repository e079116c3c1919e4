#pragma once

// Compiles a function for several instruction sets and picks one when the library loads.
// The thread sanitiser cannot run the resolvers that this needs.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) &&                            \
    !defined(__SANITIZE_THREAD__)
#define HRF_VECTORISE __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define HRF_VECTORISE
#endif

// A helper must be inlined to take on its caller's instruction set.
#define HRF_INLINE inline __attribute__((always_inline))
