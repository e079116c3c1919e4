// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/fit/model_fit.h"
#include "kernels/frame/cost_function.h"

namespace gr::hrf
{

//! What a spectral method found, and the cost whose reciprocal is its spectrum.
struct spectral_answer {
    model found;
    std::optional<cost_function> cost;
};

//! The projector onto a slice's noise subspace, given how many sources it holds.
cmatrix noise_projector(const slice& part, int sources);

/*!
 * Sums each band's own noise-subspace cost, then weights the bands by their precision
 * near each target. `targets` lists, for each, the bands that see it.
 */
spectral_answer fused_music(model_fit& fit, const std::vector<band_set>& targets);

/*!
 * MUSIC, the paper's (45), on the mean covariance of the uplinks, or else of the downlinks. A user
 * lies where its band most exceeds the others; the peak nearest to it is not a target.
 */
spectral_answer naive_music(model_fit& fit, int targets);

//! Of `directions` in one uplink, the index of the user: at the known angle, or strongest.
int pick_user(model_fit& fit, int band, const std::vector<direction>& directions);

} // namespace gr::hrf
