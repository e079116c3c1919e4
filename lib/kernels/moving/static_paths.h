// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/array/station.h"
#include "kernels/pilots/pilot_grid.h"

namespace gr::hrf
{

//! The earliest strong path in a channel that stands still.
struct first_path : direction {
    double variance;        //!< of its coordinate, which allows for the other paths
    double power;           //!< on one element
    double multipath_share; //!< of the static channel, that comes by other paths
    cvector phasors;        //!< for each subcarrier, what gives this path no delay
};

//! What makes a channel's phase, which is arbitrary on each subcarrier, run smoothly across them.
cvector smoothing_phasors(const cmatrix& channel);

//! `channel` is (element, subcarrier). `dead` has a column for each channel to leave out.
first_path find_first_path(const station& setup, int band, const grid_axis& subcarriers,
                           const cmatrix& channel, const cmatrix& dead);

} // namespace gr::hrf
