// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/pilots/pilot_grid.h"

namespace gr::hrf
{

//! How one band's symbols are summed into rows, which are evenly spaced in time.
struct band_rows {
    band_rows(const pilot_band& layout, const frame_timing& timing, bool uplink, double frames);

    int a_frame() const { return first_symbols.size() - 1; }
    int symbols(int row) const
    {
        return first_symbols[row % a_frame() + 1] - first_symbols[row % a_frame()];
    }

    grid_axis subcarriers;
    double centre_hz, step_s;
    double prefix_s = INFINITY;     //!< the cyclic prefix, if the band comes from IQ
    std::vector<int> first_symbols; //!< of each row of a frame, among the band's; then their end
    double alias = 0;               //!< a path's power that recurs at multiples of the frame rate
    double jitter = 0;              //!< the mean square of the rows' offsets, in steps
};

//! A checked configuration for `moving`, and what follows from it.
struct dwell_plan {
    explicit dwell_plan(const pilot_config& config);

    pilot_config config;
    int elements;
    std::vector<band_rows> bands;
    int frames;
    double wanted_frames; //!< more than `frames`, if the default dwell would be too large to store
    int main_band;        //!< the first downlink, or else the first
};

} // namespace gr::hrf
