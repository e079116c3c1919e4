// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/array/direction.h"

#include <vector>

namespace gr::hrf
{

/*!
 * One path in one band, from any mode. Its range is half the path's length, and its rate half that
 * length's rate. In an uplink both are relative to the direct path. NaN is unknown.
 */
struct detection : direction {
    int band;
    double variance = 0; //!< of its coordinate
    double range_m = NAN, range_std_m = NAN;
    double rate_mps = NAN, rate_std_mps = NAN;
    double score = 0; //!< its energy over the noise
    double snr = 0;   //!< in one resource element
};

//! The detections associated with one target, and their fused direction.
struct fused_target : direction {
    direction_variance variance; //!< with what the array's errors add
    double snr_db;
    std::vector<detection> detections; //!< one for each band; the first with a range places it
    int image_of = -1;                 //!< for a multipath ghost, its target's index
    std::vector<float> doppler_db = {};
    bool may_be_folded = false;
};

} // namespace gr::hrf
