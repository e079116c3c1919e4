// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "search_grid.h"

#include <bitset>

namespace gr::hrf
{

using band_set = std::bitset<max_bands>;

inline band_set only(int band) { return band_set{}.set(band); }

//! What stays the same from frame to frame: the array, the bands and the search grids.
struct station {
    explicit station(const estimator_config& config);
    station(const station&) = delete;

    int elements() const { return array.elements(); }
    int band_count() const { return bands.size(); }

    //! For each of `count` targets, the bands that the station says can see it.
    std::vector<band_set> visibility(int count) const;
    //! How many targets the bands' known sets name; empty if no band has one.
    std::optional<int> named_targets() const;

    //! The share of a path's power that a sub-band's width puts off its steering vector, at most.
    double beam_squint(int band, int subband = 0) const
    {
        const band_config& config = bands[band];
        return std::pow(
            array.phase_slope() * config.spreads_hz[subband] / config.frequencies_hz[subband], 2);
    }

    std::vector<band_config> bands;
    //! For each band and sub-band, its steering frequency's index in the manifold.
    std::vector<std::vector<int>> frequency_index;
    manifold array;
    search_grid coarse; //!< for searches that Newton's method refines
    search_grid fine;   //!< for spectra whose minima lie close together
    std::optional<search_grid> display;
    band_set uplinks, downlinks;
    std::vector<band_set> carriers;       //!< the bands of each, which share a group of channels
    double gain_variance, phase_variance; //!< of the stated calibration error
};

} // namespace gr::hrf
