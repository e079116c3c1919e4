// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_model.h"

namespace gr::hrf
{

/*!
 * Makes one source of the closest pair that the frame does not resolve; false if there is none.
 * The fit must describe `current`, and must be evaluated again after a change.
 */
bool merge_unresolved_pair(frame_model& fit, hypothesis& current);

} // namespace gr::hrf
