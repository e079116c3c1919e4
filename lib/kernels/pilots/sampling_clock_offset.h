// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pilot_grid.h"

namespace gr::hrf
{

/*!
 * A sender's clock error lengthens every path alike through a frame, so the phase turns by
 * 2 pi error f t. This measures that error, and takes it out if it stands clear of chance.
 * `values` are (symbol, element, subcarrier), divided by what was sent.
 */
void remove_sampling_clock_offset(const grid_axis& symbols, int elements,
                                  const grid_axis& subcarriers, cf32* values);

} // namespace gr::hrf
