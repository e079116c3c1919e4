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
//! Moving target indication (MTI) leaves a path this slow 33 dB down, and 12 dB more an octave.
constexpr double slowest_cells = 0.2;
//! The share that MTI leaves of clutter that drifts by a fifth of the slowest speed.
constexpr double drift_share = 1e-6;
//! Static clutter and its drift take two rows, and a path's amplitude and speed the next.
constexpr int fewest_rows = 6;
//! Squared deviations, which chance exceeds once in nine million tries.
constexpr double steady_score = 16;
//! A user has begun when a frame's peak rises by this: 12 dB, which neither data nor noise gives.
constexpr double user_arrival = 4;
//! Autofocus needs a Doppler bin this far over the quiet ones, for phases good to 8 degrees.
constexpr double focus_over_noise = 4;
//! The dynamic range of the fit beside a path. Ranges need the deeper one, to part a target from
//! its ghost by a wall a few metres behind. Without pilots, intermodulation lies 20 dB down.
constexpr double deep_misfit = 3e-4, shallow_misfit = 1e-2;
//! An array error's residual lies this near its path (or merged paths) in delay and Doppler.
constexpr double one_waveform_cells = 0.05;
//! The share of a car's echo that its Doppler shift puts into every cell, by ICI.
constexpr double spur_share = 3e-7;
//! Sidebands at a path's range and any Doppler shift, as from 0.1 dB or a degree of flutter.
constexpr double sideband_share = 1e-4;
//! The least path worth fitting, over a user's static channel; and reporting, over the strongest.
constexpr double least_static_share = 0.02, strong_share = 0.1;
//! The rms angle error of a user whose power all comes by multipath.
constexpr double hidden_path_beams = 0.12;

// Bodies and their images (multipath ghosts).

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
//! The share of a path that its fit may leave beside it.
constexpr double remainder_share = 0.02;
//! An echo with this share of its body's strongest may mark the body's range.
constexpr double front_share = 0.25;
//! A wall met at 45 degrees or more steeply reflects at most this, beyond the spreading loss.
constexpr double dim_share = 0.1;
//! An image's power over its body's. A sector antenna favours boresight by as much.
constexpr double brightest_image = 4;
//! How far an image may lie behind its body, as in a street that wide.
constexpr double farthest_image_m = 40;
//! Angle gates for two bands' echoes of one point, and for echoes by one route; a band's glint.
constexpr double agreeing_beams = 0.05, same_way_beams = 0.2, glint_beams = 0.005;
//! Clutter moves if one uplink alone sees this many echoes. A target and two images make three.
constexpr int nonstationary_echoes = 4;
//! The most that a walking user shifts its clutter's rate by, intermodulation included.
constexpr double walking_mps = 3;
//! Of a band's power, in its static part, for that to show the radio's gain. A step of 3 dB in the
//! middle of a dwell leaves 0.97.
constexpr double dominant_clutter = 0.9;
//! Of that part, in its slope. The slowest mover is then 16 dB under it; at 8 dB, a fifth were
//! lost.
constexpr double slow_mover_share = 0.003;
//! (10 degrees)^2. The slowest mover that is reported turns by 21 degrees rms in a dwell.
constexpr double radio_phase_variance = 0.03;
//! The ratio of the two tilts' energies that chance gives 32 rows once in 10,000 dwells (F test).
constexpr double timing_over_tilt = 4;
//! An exponential exceeds its median by this once in a million tries.
constexpr double step_over_median = 20;
//! 12 dB. A larger step is a fault of the channel, or the clutter is too weak to show its gain.
constexpr double largest_step = 4;
//! Leakage, and the direct path from a transmitter beside the array, lie within this range.
constexpr double leakage_m = 3;
//! The background spans about this long, so what stops is seen for half of it.
constexpr double memory_s = 6;
//! Over the median of a cell's past changes. Chance passes it once in 16 tries, which is enough,
//! since what stands is a target only where a mover has stopped.
constexpr double unrest_margin = 4;
//! A cell that puts the paths of a user who walks at 1.4 m/s two cells apart.
constexpr double resolved_walk_mps = 0.35;
//! Over the direct path. A wall returns this much; a car only within a few metres of the user.
constexpr double strongest_echo = 0.05;

} // namespace gr::hrf::assumed
