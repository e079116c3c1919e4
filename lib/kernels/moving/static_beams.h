// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_dwell.h"

#include <optional>

namespace gr::hrf
{

/*!
 * Aims a blind downlink's beams so that each hears one part of the channel alone, and if it can,
 * the part that stands still. Returns that part's Doppler shift, which shows in the fourth power of
 * QAM; nothing for other symbols.
 */
std::optional<double> aim_downlink_beams(band_dwell& band, int rows);

} // namespace gr::hrf
