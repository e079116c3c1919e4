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
    bool is_scene;          //!< the static paths lie further apart than one body's do
    cvector phasors;        //!< one for each subcarrier; they give this path zero delay
};

//! Phasors that make a channel's phase, arbitrary on each subcarrier, run smoothly across them.
cvector smoothing_phasors(const cmatrix& channel);

//! `channel` is (element, subcarrier). `dead` has a column for each channel to leave out.
first_path find_first_path(const station& setup, int band, const grid_axis& subcarriers,
                           const cmatrix& channel, const cmatrix& dead);

//! Whether a (subcarrier, element) channel with pilots holds leakage, or paths that lie further
//! apart than one body's do. `round_trip_s` is the delay of range zero.
bool is_whole_scene(const station& setup, int band, const grid_axis& subcarriers,
                    const Eigen::MatrixXcf& channel, const cmatrix& dead, double round_trip_s);

} // namespace gr::hrf
