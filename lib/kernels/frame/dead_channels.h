// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_data.h"

namespace gr::hrf
{

/*!
 * Finds the channels that are silent, or that hear only noise while the others hear a
 * signal, and nulls them in every slice. Clipping spreads
 * a direct path over all bands, so a clipping channel goes too, if the array can spare it.
 */
void remove_dead_channels(frame_data& frame);

//! A channel that is far louder than all the others, and shares nothing with any of them.
std::optional<int> lone_channel(const frame_data& frame);

} // namespace gr::hrf
