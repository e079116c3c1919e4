// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulator.h"

#include <deque>

namespace gr::hrf
{

//! Demodulates each carrier's channels by that carrier's plan.
class frame_splitter
{
public:
    explicit frame_splitter(const ofdm_grid& grid) : d_grid(grid)
    {
        for (int carrier = 0; carrier < grid.carriers; ++carrier)
            d_demodulators.emplace_back(d_grids.emplace_back(grid.of_carrier(carrier)));
    }

    //! Writes each band as (symbol, element, subcarrier), leaving out the symbols it skips.
    void run(const sample_view& samples, const frame_plan& plan, cf32* const* bands)
    {
        for (int carrier = 0; carrier < d_grid.carriers; ++carrier) {
            d_bands.clear();
            for (std::size_t band = 0; band < d_grid.bands.size(); ++band)
                if (d_grid.bands[band].carrier == carrier)
                    d_bands.push_back(bands[band]);
            d_demodulators[carrier].run(samples.from_channel(carrier * d_grid.elements),
                                        carrier ? plan.further[carrier - 1] : plan, d_bands.data());
        }
    }

private:
    const ofdm_grid& d_grid;
    std::deque<ofdm_grid> d_grids;
    std::deque<demodulator> d_demodulators;
    std::vector<cf32*> d_bands;
};

} // namespace gr::hrf
