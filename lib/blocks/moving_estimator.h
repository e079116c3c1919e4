// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/pilot_estimator.h>

namespace gr::hrf
{

//! What pilot_estimator::make() gives for the option `moving`.
pilot_estimator::sptr make_moving_estimator(const pilot_config& config, int angle_slots, bool live);

} // namespace gr::hrf
