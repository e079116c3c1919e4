// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_fit.h"

namespace gr::hrf
{

struct pilot_target : direction {
    direction_variance variance = {};
    double response_error = 0; //!< see error_sizes::response
};

/*!
 * One Gauss-Newton step on all bands at once, with the paths of a target sharing its angle. Sets
 * all the variances, and returns the log-likelihood that the step should gain. The bands must have
 * been evaluated with their paths at the targets' angles.
 */
double joint_step(const std::vector<band_fit*>& bands, std::vector<pilot_target>& targets);

//! Repeats it to convergence, or that many times.
void refine_jointly(const std::vector<band_fit*>& bands, std::vector<pilot_target>& targets,
                    int steps);

} // namespace gr::hrf
