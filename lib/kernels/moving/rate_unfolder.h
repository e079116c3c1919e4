// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/array/manifold.h"
#include "kernels/report/detection.h"

#include <optional>

namespace gr::hrf
{

//! Resolves the Doppler ambiguity of range rates, by how the ranges change from dwell to dwell.
class rate_unfolder
{
public:
    explicit rate_unfolder(const manifold& array) : d_array(array) {}

    //! Starts a dwell, in which rates that differ by `period_mps` look alike.
    void advance(double time_s, double period_mps);
    //! What to add to a target's rate; nothing while its ranges cannot tell.
    std::optional<double> offset_mps(const detection& target);

private:
    struct sighting {
        double time_s;
        double unexplained_m; //!< its range, less the travel that its folded rates account for
    };
    struct chain {
        detection last;
        double travel_m = 0;
        std::vector<sighting> sightings;
    };

    const manifold& d_array;
    std::vector<chain> d_before, d_now;
    double d_time_s = 0, d_period_mps = 0;
};

} // namespace gr::hrf
