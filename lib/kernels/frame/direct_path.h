// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_data.h"
#include "kernels/assumptions.h"

namespace gr::hrf
{

struct strongest_path {
    cvector direction;
    double power, rest;

    //! Above 0 if it holds most of the power, as a direct path does. Slices' leads add up.
    double lead() const { return power - assumed::dominance * rest; }
};

//! The largest eigenvalue, with its vector and the sum of the others.
strongest_path find_strongest(const cmatrix& covariance);
//! Outside the slice's nuisance.
strongest_path find_strongest(const slice& part);

/*!
 * Measures the strongest path of each uplink slice, once a frame, and returns the bands
 * where it holds most of the power.
 */
const band_set& find_direct_paths(frame_data& frame);

//! The direction that best matches a band's measured strongest path.
direct_path_match match_direct_path(frame_data& frame, int band);
//! Likewise outside these directions, since an echo that is coherent with the path is part of it.
direct_path_match match_direct_path(frame_data& frame, int band,
                                    const std::vector<direction>& echoes);

/*!
 * One steering vector cannot describe a path across a sub-band, and what it misses of a
 * strong direct path can outweigh the echoes. Keeps that part for whitening or nulling, and
 * fills in each slice's `covariance` without it.
 */
void remove_direct_path_squint(frame_data& frame);

} // namespace gr::hrf
