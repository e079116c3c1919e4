// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_dwell.h"

namespace gr::hrf
{

/*!
 * Undoes the steps in single channels' gains, as automatic gain control makes them, in the first
 * `rows`. What all channels share must be gone already. Returns whether it found any.
 */
bool remove_gain_steps(band_dwell& band, int rows);

} // namespace gr::hrf
