// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/moving/assumptions.h"

// The constants of the site tracker. docs/site.md has the model. Evidence counts in nats: natural
// logarithms of odds. "Fitted" values come from the development scenes that docs/figures.md names.

namespace gr::hrf::assumed
{

// Bodies.

//! Process noise in m^2/s^3: a walker turns a corner in a second, and a car corners at 7 m/s^2.
constexpr double walker_noise = 0.6, car_noise = 6;
//! The rms distance of a body's echoes from its centre. A car's come from its corners.
constexpr double walker_m = 0.15, car_along_m = 1.7, car_across_m = 0.9;
//! The share of that variance that does not average out, as the same side faces the station.
constexpr double lasting_share = 0.5;
//! Nobody walks this fast.
constexpr double car_speed_mps = 2.8;
//! The rms of a torso's bobbing; and of a limb's swing, over the walker's speed.
constexpr double torso_mps = 0.08, limb_share = 0.7;
//! The velocities of two tracks on one car differ by this share of its speed.
constexpr double car_slew_share = 0.2;
//! A body's weaker echoes in one dwell of one band.
constexpr double parts_a_dwell = 3;
//! Nine in ten of a body's echoes fade by less, and nine in ten bodies lie within it of the usual.
constexpr double fade_db = 8;
//! One that is this much slower than it was has stopped, and comes to rest in this time.
constexpr double stop_share = 0.6, braking_s = 0.3;

// Echoes.

//! What glint and the array's errors add to an echo's own deviations, as seen on walkers.
constexpr double angle_floor_deg = 0.3, path_floor_m = 0.25, uplink_floor_m = 0.4;
//! The score at which half the echoes are detected, and the path's rate at which MTI takes half.
constexpr double threshold_db = 15, notch_mps = 0.4;
//! Radians times metres times m/s: the span of bearing, path and rate over which chance scatters.
constexpr double echo_volume = 2000;
//! An echo counts as half a track's at these odds, since junk gathers round real echoes.
constexpr double hit_odds = 5;
//! An echo starts no track where bodies' parts are this much denser than chance.
constexpr double birth_parts = 10;

// A body against chance.

//! One echo starts at these odds, and adds at most that, so it takes three to believe in a body.
constexpr double birth_nats = -4.5, most_nats = 2.5;
//! The cap, so that a track ends soon after its body has gone.
constexpr double surest_nats = 8;
//! A track stays believed down to this, so that it does not flicker.
constexpr double keep_nats = -0.5;
//! Without an echo a track is shown, and kept, this long; one that MTI hides is both for longer.
constexpr double shown_coast_s = 0.15, coast_s = 1, stop_s = 1.3;
//! A body that reappears within this time keeps its id.
constexpr double lost_s = 4;
//! Squared deviations within which two tracks are one body; the median of that is 3.4.
constexpr double merge_gate = 6;

// A body against flutter.

//! The rms speed of leaves in a breeze, and their rms distance from the trunk.
constexpr double flutter_mps = 0.35, crown_m = 0.6;
//! The clutter map's memory; and its delay, in which a walker leaves a cell.
constexpr double map_s = 4, map_delay_s = 1;
//! Fitted: the odds before any travel, the weight of the map and that of a decibel. An echo that
//! goes the other way in the same place counts as so many in the map.
constexpr double travel_prior_nats = -4, map_nats = 3, decibel_nats = 0.1, opposed_count = 0.8;

// A body against an image. The weights are those of a logistic regression, rounded.

//! What a link shows of a track is averaged over this long, and then counts once.
constexpr double evidence_s = 1;
//! The odds before any evidence. A site's walls rule most images out. New tracks lack evidence.
constexpr double image_prior_nats = 1, walled_nats = 1.2, young_nats = 9;
//! For a link that gives the echo that it should; and against, for one that does not.
constexpr double downlink_hit_nats = 3.5, uplink_hit_nats = 0.6;
constexpr double downlink_miss_nats = 2.5, uplink_miss_nats = 1.2;
//! Against, for echoes that lie behind nearer ones, and for those with a wall's own pattern.
constexpr double behind_nats = 3, mirrored_nats = 20;

} // namespace gr::hrf::assumed
