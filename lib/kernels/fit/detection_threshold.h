// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/array/station.h"

namespace gr::hrf
{

//! The gain in log evidence from a power this many standard deviations over the noise.
inline double evidence_nats(double score)
{
    return score > 0 ? (score * score - std::log1p(score * score)) / 2 : 0;
}

//! The Occam penalty for fitting a source's elevation. `sharpness` is its response's squared size
//! over its variance.
double tilt_occam_nats(const manifold& array, double sharpness);

//! Constant false-alarm rate (CFAR) thresholds on a source's gain in log evidence, in white noise.
struct detection_thresholds {
    double nats = 0; //!< minus infinity at a rate of 1
    //! How much lower the threshold is for a source with one power in all slices, since that test
    //! gives noise fewer chances.
    double common_power_relief_nats = 0;
};

detection_thresholds detection_thresholds_for(const station& setup, double false_alarm_rate);

} // namespace gr::hrf
