// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/constants.h"

#include <cstddef>

//! The single-precision inner loops of gram, for each vector width.
namespace gr::hrf::gram_kernel
{

constexpr std::size_t block_size = 16;   //!< snapshots in the widest vector
constexpr std::size_t chunk_blocks = 32; //!< blocks that stay in the first-level cache
//! Floats for one element of a chunk. Not a power of two, to spread over the cache's sets.
constexpr std::size_t row_floats = 2 * block_size * chunk_blocks + 16;

//! `block_size` adjacent snapshots of each element.
struct block {
    const cf32* data;
    std::size_t element_stride;

    const cf32* of(int element) const { return data + element * element_stride; }
};

struct job {
    const block* blocks;
    std::size_t block_count;
    int elements;
    //! Each channel becomes `scale` times (itself less its slope times the pivot channel).
    int pivot;
    float scale;
    const cf32* slopes;
    float* rows;    //!< scratch for elements + 1 rows, aligned to 64 bytes
    cf64* products; //!< (elements + 1) squared; the lower triangle is written
};

//! `lanes` is 4, 8 or 16 floats, and this processor must have it.
void run(int lanes, const job& work);

} // namespace gr::hrf::gram_kernel
