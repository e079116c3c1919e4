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

//! What fitting its elevation costs a source, whose response is that sharply known.
double tilt_occam_nats(const manifold& array, double sharpness);

//! What a source must earn, so that white noise earns it at the false-alarm rate.
struct detection_thresholds {
    double nats = 0; //!< minus infinity at a rate of 1
    //! One power for all slices gives noise fewer chances, so such a source pays this much less.
    double common_power_relief_nats = 0;
};

detection_thresholds detection_thresholds_for(const station& setup, double false_alarm_rate);

} // namespace gr::hrf
