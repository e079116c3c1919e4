// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "detection.h"
#include "kernels/array/station.h"
#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

//! `pilots` is null where the mode gives no ranges.
target_estimate describe_target(const station& setup, const pilot_config* pilots,
                                const fused_target& target);

/*!
 * Puts the targets in view into the result, sorted by angle, each with its multipath ghosts.
 * `targets` must list the most certain first, since those past the `wanted` count are left out.
 */
void report_targets(const station& setup, const pilot_config* pilots,
                    const std::vector<fused_target>& targets, std::optional<int> wanted,
                    result& out);

//! Adds the targets that `auto` found in other bands. Two that agree in direction become one.
void merge_targets(const station& setup, const std::vector<target_estimate>& found,
                   std::vector<fused_target>& targets);

} // namespace gr::hrf
