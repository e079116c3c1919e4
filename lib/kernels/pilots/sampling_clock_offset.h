// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pilot_grid.h"

namespace gr::hrf
{

/*!
 * A sampling-clock offset e delays every path more as a frame goes on, which adds a phase of 2 pi e
 * f t. This estimates e, and removes it if it is significant. `values` are (symbol, element,
 * subcarrier), divided by what was sent.
 */
void remove_sampling_clock_offset(const grid_axis& symbols, int elements,
                                  const grid_axis& subcarriers, cf32* values);

} // namespace gr::hrf
