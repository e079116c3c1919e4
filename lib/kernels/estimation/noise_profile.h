#pragma once

#include "model_fit.h"

namespace gr::hrf
{

// The channels' noise powers are taken to keep their ratios from band to band.

//! The score (see statistics.h) of the residual against the frame's present channel noise.
double channel_noise_misfit(model_fit& fit);

//! Fits the channels' noise powers and the model in turn. The fit must describe the model.
void fit_channel_noise(model_fit& fit, model& current);

} // namespace gr::hrf
