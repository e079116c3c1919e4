// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/ofdm/ofdm_grid.h"

#include <memory>

namespace gr::hrf
{

//! Finds the next frame in a stream, for all channels at once.
class timing
{
public:
    struct outcome {
        std::optional<frame_plan> plan;
        //! Without a plan: call again once the samples reach this index.
        std::int64_t needed_end = 0;
    };

    //! Fixed, from a preamble or from the prefix, as the grid asks.
    static std::unique_ptr<timing> make(const ofdm_grid& grid);
    virtual ~timing() = default;

    //! A plan's FFT windows lie inside the samples.
    virtual outcome find(const sample_view& samples) = 0;

    //! How far before `expected_start` a search looks.
    int lookback() const { return d_grid.shortest_cp() / 2; }
    //! The most samples that find() needs at once.
    std::int64_t longest_view() const
    {
        const std::int64_t frame = d_grid.frame_samples() + lookback() + 1;
        return d_grid.start_sample ? frame : 2 * frame + 3 * d_grid.preamble.size();
    }

    std::int64_t expected_start;

protected:
    explicit timing(const ofdm_grid& grid)
        : expected_start(grid.start_sample.value_or(0)), d_grid(grid)
    {
    }

    const ofdm_grid& d_grid;
};

} // namespace gr::hrf
