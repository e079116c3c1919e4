// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_data.h"

namespace gr::hrf
{

/*!
 * Returns the channels of one carrier's `bands` that are silent, or that hear only noise while the
 * others hear a signal, and nulls them in those bands. Clipping spreads a direct path over all
 * bands, so a clipping channel is nulled too, if the array can spare it.
 */
std::vector<int> remove_dead_channels(frame_data& frame, const band_set& bands);

//! A channel that is far louder than the others in these bands, and shares nothing with them.
std::optional<int> lone_channel(const frame_data& frame, const band_set& bands);

} // namespace gr::hrf
