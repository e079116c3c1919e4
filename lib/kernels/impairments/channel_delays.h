// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/ofdm/ofdm_grid.h"
#include "kernels/ofdm/spectra.h"

namespace gr::hrf
{

/*!
 * How many samples each channel is behind the earliest, in calibrated spectra. Empty unless
 * that is more than the array's size explains.
 */
std::vector<float> channel_delays(const ofdm_grid& grid, const spectra& seen);

} // namespace gr::hrf
