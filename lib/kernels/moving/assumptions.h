// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/assumptions.h"

// The constants that take part in the decisions of `moving`. docs/moving.md has the model.

namespace gr::hrf::assumed
{

// Dwells.

//! Faster targets keep their angles up to twice this, but only the downlink gives their speeds.
constexpr double fastest_mps = 70;
//! The default dwell's resolution, which puts a walker two cells from the walls...
constexpr double speed_cell_mps = 0.625;
//! ...unless a car that gains 5 m/s each second would cross most of a cell meanwhile.
constexpr double longest_dwell_s = 0.1;
//! Of a cell. Removing the drift leaves a path there 33 dB down, and it falls by 12 dB an octave.
constexpr double slowest_cells = 0.2;
//! What that removal leaves of clutter that drifts by a fifth of the slowest speed.
constexpr double drift_share = 1e-6;
//! The still part and its drift take two, and a path's amplitude and speed the next.
constexpr int fewest_rows = 6;
//! Squared deviations, which chance exceeds once in nine million tries.
constexpr double steady_score = 16;
//! Of a symbol's peak over the first one's: 12 dB, which neither data nor noise gives.
constexpr double user_arrival = 4;
//! Of a Doppler bin over the quiet ones. Each subcarrier's phase is then known to 8 degrees.
constexpr double focus_over_noise = 4;
//! A fit goes on to this share of a path near it. Ranges need the deeper one, to part a target from
//! its echo by a wall a few metres behind. Without pilots, products of paths lie 20 dB down.
constexpr double deep_misfit = 3e-4, shallow_misfit = 1e-2;
//! An array's error has its path's own waveform, or within this, that of the few paths that it
//! merges.
constexpr double one_waveform_cells = 0.05;
//! Anywhere. A car's Doppler shift spreads this much into each cell, by way of other subcarriers.
constexpr double spur_share = 3e-7;
//! At a path's own range and any Doppler shift, as from a tenth of a decibel or a degree of
//! flutter.
constexpr double sideband_share = 1e-4;
//! Of a user's still channel, in a path worth fitting; and of the strongest, in one to report.
constexpr double least_static_share = 0.02, strong_share = 0.1;
//! Rms, for a user all of whose power comes by other paths than the first.
constexpr double hidden_path_beams = 0.12;

// Bodies and their images.

//! A car of 3GPP TR 38.901 is 5 m long. Lanes are 3.5 m apart, and an image at least as far.
constexpr double body_length_m = 6, body_width_m = 4;
//! An arm or a leg. No second body comes as near, so what moves within it is the same one.
constexpr double limb_m = 0.75;
//! For the bands that do not show a body's speed.
constexpr double typical_speed_mps = 15;
//! Of a walker's gait, or of a car in town.
constexpr double typical_acceleration_mps2 = 2;
//! A bounce off the ground changes a car's rate by this much, seen from a mast.
constexpr double rate_slack_mps = 0.2;
//! Of a path, in what its fit leaves beside it.
constexpr double remainder_share = 0.02;
//! Of a body's strongest echo, in one that marks its range.
constexpr double front_share = 0.25;
//! Beyond the spreading. A wall met at 45 degrees or more steeply loses at least this.
constexpr double dim_share = 0.1;
//! Over its body. A sector antenna favours the middle by as much.
constexpr double brightest_image = 4;
//! Behind its body, as in a street that wide.
constexpr double farthest_image_m = 40;
//! Two bands' echoes of one point; two echoes that come the same way; and one band's own error.
constexpr double agreeing_beams = 0.05, same_way_beams = 0.2, glint_beams = 0.005;
//! That one uplink alone sees moving. A target with an image on each side makes three.
constexpr int nonstationary_echoes = 4;
//! The most that a walking user shifts its clutter's rate by, with the products of its paths.
constexpr double walking_mps = 3;
//! Of a direct path. A wall returns this much, and a car only from within a few metres of the user.
constexpr double strongest_echo = 0.05;

} // namespace gr::hrf::assumed
