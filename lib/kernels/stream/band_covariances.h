// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_reader.h"
#include "kernels/covariance/accumulator.h"
#include "kernels/ofdm/frame_splitter.h"

#include <deque>

namespace gr::hrf
{

//! From a frame's samples to a covariance item for each band.
class band_covariances
{
public:
    //! One frame's sums of y y^H, for each band.
    using sums = std::vector<std::vector<cf64>>;

    band_covariances(const ofdm_grid& grid, const window_config& window, int threads);

    //! Each thread may sum a frame at the same time.
    void sum(int thread, const sample_view& samples, const frame_plan& plan, sums& out);
    //! Takes the frames in order.
    void average(const sums& summed, const frame_reader::frame& frame, char* const* items);

private:
    //! One frame's snapshots, which are summed while they are still in this core's cache.
    struct workspace {
        explicit workspace(const ofdm_grid& grid);

        frame_splitter splitter;
        gram kernel;
        std::deque<volk::vector<cf32>> storage;
        std::vector<cf32*> bands;
    };

    const ofdm_grid& d_grid;
    std::vector<accumulator> d_accumulators;
    std::deque<workspace> d_workspaces;
};

} // namespace gr::hrf
