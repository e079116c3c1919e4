// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "self_calibration.h"

namespace gr::hrf
{

/*!
 * Checks the strongest paths against the array's response, and the users against their known
 * angles. Names a stale calibration, or the fault in the channels that would explain them.
 */
class wiring_check
{
public:
    explicit wiring_check(covariance_detector detector) : d_detector(std::move(detector)) {}

    //! At most one warning for each carrier. It checks more, and sooner, if `so_far` is suspect.
    const std::vector<warning>& run(frame_data& frame, const result& so_far);

private:
    covariance_detector d_detector;
    std::vector<warning> d_findings;
    bool d_was_suspect = false;
    int d_frames_until_check = 0;
};

} // namespace gr::hrf
