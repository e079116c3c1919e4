// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

double wavelength_m(const pilot_band& band);

//! Sets x, y and their deviations from the angle and the range.
void place(const path_estimate& path, ranging& where);

/*!
 * From the targets' ranges and bistatic paths: each user's range and each target's velocity, where
 * the geometry determines them. Users are assumed static.
 */
void solve_geometry(result& found, const pilot_config& config, bool among_walls);

} // namespace gr::hrf
