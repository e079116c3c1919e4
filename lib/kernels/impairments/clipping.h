// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/ofdm/ofdm_grid.h"

#include <cstdint>

namespace gr::hrf
{

/*!
 * Detects clipping: a bit for each channel whose I and Q values pile up at their peak. OFDM is
 * nearly Gaussian and seldom repeats its peak, so the converter's full scale need not be known.
 */
std::uint64_t clipped_channels(const ofdm_grid& grid, const sample_view& samples,
                               const frame_plan& plan);

} // namespace gr::hrf
