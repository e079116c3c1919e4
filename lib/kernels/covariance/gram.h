// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "gram_kernel.h"
#include "kernels/math/vectorise.h"

#include <vector>

namespace gr::hrf
{

//! Snapshots in memory: `symbols` blocks of `width` adjacent ones for each element.
struct snapshot_view {
    const cf32* data;
    std::size_t symbols;
    std::size_t width;
    std::size_t symbol_stride;
    std::size_t element_stride;
};

/*!
 * The Gram matrix, the sum of y y^H over snapshots, at single-precision speed and near
 * double-precision accuracy.
 *
 * Rounding errors of a direct path 60 dB up would bury the echoes. So each channel is regressed on
 * the strongest one, the pivot. Only the residuals are multiplied in floats, and the regression is
 * undone in doubles.
 */
class gram
{
public:
    explicit gram(int elements, int lanes = widest_lanes());

    //! Adds to `sum`, which is elements x elements and row-major.
    void add(const snapshot_view& snapshots, cf64* sum);

private:
    void gather(const snapshot_view& snapshots, cf64* sum);
    void append(const gram_kernel::block& next, cf64* sum);
    void flush(cf64* sum);

    int d_elements;
    int d_lanes;
    std::vector<gram_kernel::block> d_blocks; //!< those waiting to be summed
    std::vector<float> d_rows;
    std::vector<cf32> d_gathered;
    std::vector<cf32> d_slopes;
    std::vector<cf64> d_products;
};

} // namespace gr::hrf
