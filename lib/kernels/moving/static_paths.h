// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/array/station.h"
#include "kernels/pilots/pilot_grid.h"

namespace gr::hrf
{

//! The earliest strong path in a static channel.
struct first_path : direction {
    double variance;        //!< of its coordinate, which allows for the other paths
    double power;           //!< on one element
    double multipath_share; //!< of the static channel, that comes by other paths
    cvector phasors;        //!< one for each subcarrier; they give this path zero delay
};

//! Phasors that make a channel's phase, arbitrary on each subcarrier, run smoothly across them.
cvector smoothing_phasors(const cmatrix& channel);

//! `channel` is (element, subcarrier). `dead` has a column for each channel to leave out.
first_path find_first_path(const station& setup, int band, const grid_axis& subcarriers,
                           const cmatrix& channel, const cmatrix& dead);

} // namespace gr::hrf
