// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/fit/model_fit.h"
#include "kernels/frame/cost_function.h"

namespace gr::hrf
{

// Spectra are in dB below their peak, on the station's display grid.

//! The reciprocal of a cost, or its negative where it is a negated power.
std::vector<float> cost_spectrum(const station& setup, const cost_function& cost);

//! The reciprocal of the residual with one target moved to each direction, whichever suits best.
std::vector<float> likelihood_spectrum(model_fit& fit, const model& current);

} // namespace gr::hrf
