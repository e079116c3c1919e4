// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_data.h"
#include "kernels/assumptions.h"

namespace gr::hrf
{

struct strongest_path {
    cvector direction;
    double power, rest;

    //! The margin by which it dominates the rest: above 0 for a direct path. It adds over slices.
    double lead() const { return power - assumed::dominance * rest; }
};

//! The largest eigenvalue, with its vector and the sum of the others.
strongest_path find_strongest(const cmatrix& covariance);
//! The same, after projecting out the slice's nuisance directions.
strongest_path find_strongest(const slice& part);

/*!
 * Measures the strongest path of each uplink slice, once a frame, and returns the bands
 * where it holds most of the power.
 */
const band_set& find_direct_paths(frame_data& frame);

//! The direction that best matches a band's measured strongest path.
direct_path_match match_direct_path(frame_data& frame, int band);
//! The same with `echoes` projected out, since a coherent echo adds to the measured path.
direct_path_match match_direct_path(frame_data& frame, int band,
                                    const std::vector<direction>& echoes);

/*!
 * Beam squint: a steering vector changes across a sub-band, and the resulting residual of a strong
 * direct path can outweigh the echoes. Stores that residual for whitening or nulling, and fills in
 * each slice's `covariance` without it.
 */
void remove_direct_path_squint(frame_data& frame);

} // namespace gr::hrf
