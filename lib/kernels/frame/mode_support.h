// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/warning.h>

namespace gr::hrf
{

/*!
 * Checks a configuration against what pilot-ml or moving supports, whichever it asks for. Throws
 * std::invalid_argument for a setting that the mode refuses. Returns a warning, for each result,
 * of those that it runs without.
 */
std::vector<warning> check_mode_support(const estimator_config& config,
                                        const window_config& window = {});

} // namespace gr::hrf
