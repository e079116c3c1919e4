// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/fit/frame_model.h"
#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

struct report_rules {
    std::optional<int> targets; //!< how many were asked for
    bool is_automatic;          //!< the directions are the model's own best
    bool is_poor;               //!< a far better hypothesis exists, or the search gave up
};

//! Fills in the targets, the users and the warnings. The fit must describe `found`.
void report(frame_model& fit, const hypothesis& found, const report_rules& rules, result& out);

} // namespace gr::hrf
