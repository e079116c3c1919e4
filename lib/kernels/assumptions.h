// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

// Every constant that takes part in a decision. docs/model.md has the formulas. Limits on work
// and on rounding stand beside the code that they bound.
//
// A constant marked "Flat" was halved and doubled, alone. Each time the pooled measured sets of
// `./run bench measured` kept a median error within 3 %, under 0.2 false targets a frame, and
// 8 % or fewer frames empty; the flawed arrays kept the right count in 99 % of frames.

namespace gr::hrf::assumed
{

// Priors on the sizes of the errors.

//! The mean of the response error's exponential prior: 18 degrees of phase, as patch antennas show
//! indoors. Flat.
constexpr double typical_response_error = 0.1;
//! The scale of a half-normal prior. Mixing by I + 0.2 G / sqrt(N) gives 0.08. Flat.
constexpr double typical_noise_colour = 0.12;
//! Likewise: diffuse power 6 dB under the sources'. Flat.
constexpr double typical_scatter = 0.25;
//! Likewise, of 1 - cos(elevation): 41 degrees. Without a tilt, 42 % of `sound-talkers` are
//! counted right, and with this or twice this 58 %.
constexpr double typical_tilt = 0.25;
//! The prior variance of a channel's log noise: (5 dB)^2, so that 10 dB lies at two deviations.
constexpr double channel_noise_variance = 1.3;
//! The share of a response error that is phase. 5 degrees with 1 dB is 0.37, coupling 0.5, and
//! phase drift alone 1. From 0.5 to 1, the measured error bars' coverage goes from 86 to 89 %.
constexpr double phase_share = 0.7;

// Prior costs in nats: minus the natural logarithm of a prior probability.

//! An error's size changes in one frame of 50. Flat.
constexpr double change_nats = 4;
//! One source in 150 has a larger response error than the array's. Flat.
constexpr double source_error_nats = 5;
//! One waveform in 50 is an echo of a given other. Flat.
constexpr double coherence_nats = 4;
//! For each band that holds a source; near even odds. Flat.
constexpr double membership_nats = 0.5;
//! For each further slice that repeats the same coloured noise. At 0, 2.5, 5 and 10, the measured
//! sets have 0.34, 0.19, 0.15 and 0.10 false targets, and 61, 61, 58 and 56 % of talkers right.
constexpr double repeat_nats = 5;
//! The frames that sizes are averaged over, which cuts their variance by as much.
constexpr int memory_frames = 8;

// Scores.

//! In standard deviations. Above it, one slice alone exceeds the default detection threshold.
constexpr double faint_score = 5;
//! A source needs fusion if its mean score is below this share of `faint_score`; above it, each
//! band can decide.
constexpr double fused_share = 0.7;
//! Bands whose noise differs by less lose under 0.1 dB when weighed alike.
constexpr double equal_noise = 1.25;
//! A band sees a source from this evidence, that of 3.5 deviations. Noise reaches it in a known
//! direction once in 4000 frames.
constexpr double visible_nats = 4.3;
//! A band with a quarter of the best band's score sees the source too.
constexpr double visible_share = 1.0 / 16;
//! About the default detection threshold. It is a floor where the user's rate gives a lower one.
constexpr double nominal_threshold_nats = 8;
//! A fixed method is a poor fit when `auto` beats it by this many detection thresholds. One that is
//! 5 dB off the bound on seven angles trails by 10 nats, and a missed source by hundreds.
constexpr double outdone_thresholds = 4;

// Unresolved pairs and spread sources.

//! A pair closer than this many deviations of its separation is unresolved.
constexpr double pair_deviations = 3;
//! So is one whose waveforms cancel by this factor; two real paths do so only inside a fifth of
//! a beam. Halving it, or dropping it, moves the measured false targets by 0.02.
constexpr double pair_cancellation = 10;
//! Squared coherence. Two waveforms are then one to within 13 dB. Without this test the measured
//! 90th percentile is 6 % worse; 0.8 does no better.
constexpr double coherent_share = 0.95;
//! A closer pair is reported as one spread source: no frame can tell it from a source of half that
//! spread. The fifth of a beam that the impairment table resolves stays two.
constexpr double spread_pair_beams = 1.0 / 6;
//! Gaussian spreads of 2 to 8 degrees on 8 elements fit as rows with steps of 0.25 to 0.7 beams...
constexpr double spread_step_beams = 0.75;
//! ...whose middle has 4 times the power of their ends or more (Gauss-Hermite weights).
constexpr double spread_peak = 2;

// Trust.

//! The response error of a poor fit. At 0.05, 0.1 and 0.2, 35, 61 and 81 % of the measured frames
//! are trusted, and 3, 4 and 6 % are trusted but wrong. A flawed array shows 0.02 to 0.05.
constexpr double poor_response_error = 0.1;
//! Two deviations of its prior. Flat.
constexpr double poor_scatter = 0.5;
//! Six deviations of its prior, which is as uneven as a band full of sources.
constexpr double poor_noise_colour = 0.72;
//! A band's floor over the receiver's noise. An interferer then costs 3 dB, and the error bars,
//! which assume white noise, are a third too narrow or more in its direction.
constexpr double interference_over_noise = 2;

// Users: inter-carrier interference (ICI) and beam squint.

//! The most ICI, as a share of its user's power. An offset of 0.2 subcarriers leaks 13 %, over all
//! other subcarriers together.
constexpr double ici_ceiling = 0.1;
//! ICI arrives within this many deviations of its user's angle, plus this share of a beam, by which
//! the response differs between bands.
constexpr double ici_deviations = 4, ici_beams = 0.03;
//! ICI falls as the square of the frequency distance, so by this much from one band to the next.
constexpr double ici_unevenness = 4;
//! A path dominates with this many times the power of all else, noise included.
constexpr double dominance = 2;
//! A direct path's squint is subtracted while it leaves a tenth of what its direction holds...
constexpr double removable_squint = 0.9;
//! ...and whitened from here, since an echo that correlates with it feels its amplitude, 7 %.
constexpr double harmful_squint = 0.005;
//! From here an echo that correlates with it shows a false response error of a few per cent. So
//! `auto` nulls it with its path, if that leaves four dimensions.
constexpr double nulled_squint = 0.1;
constexpr int dims_to_null_squint = 6;
//! Without timing, symbols overlap and each path leaks into every band, some 15 dB down.
constexpr double loudest_unlocked_db = -3;

// The background.

//! Channels' noise may differ by this much, so a weaker eigenvalue is not taken for clutter.
constexpr double clutter_over_noise = 2;
//! The clutter that a user's steering vector may leave of its empty scene, over the noise in one
//! direction.
constexpr double harmless_clutter = 0.3;
//! Squared correlation. The same leakage keeps it through 18 degrees rms of drift.
constexpr double same_path = 0.9;

// Channels.

//! A channel is dead below this share of the typical power: no gain setting is 40 dB off.
constexpr double silent_share = 1e-4;
//! It hears only noise below this share of the typical correlation. Coherent paths can cancel on
//! one antenna in one band, but hardly in several.
constexpr double deaf_share_in_one_band = 0.002, deaf_share_in_several = 0.01;
//! 6 dB, which is more than two channels of one radio differ by.
constexpr double lone_channel_ratio = 4;
//! The mismatch of a stale calibration, as a share of a direct path's power: 10 degrees rms of
//! phase.
constexpr double stale_share = 0.03;
//! A phase step must explain this share of a misfit with this many degrees of freedom. Random
//! errors do so once in 5000 tries.
constexpr double step_share = 0.8, step_degrees = 10;
//! (3 degrees)^2. Less shifts a four-element line's angles by under 0.4 degrees.
constexpr double smallest_step = 0.0027;
//! A sudden change of the covariances, over their usual squared change. With two degrees of freedom
//! and a running mean of 8 frames, chance gives it about once in a million frames...
constexpr double sudden_change = 25;
//! ...and never in so many frames in a row.
constexpr int lasting_step_frames = 3;
//! The share of that change that a phase step may leave unexplained. A source's move leaves a fifth
//! or more on a line of four.
constexpr double step_remainder = 0.1;
//! (20 degrees)^2, of one channel's phase from band to band. A sample's delay gives 30 degrees or
//! more on users that fill a third of the spectrum, and an antenna's own errors are under 18.
constexpr double late_channel_spread = 0.12;
//! A frame's phases have stepped when they scatter this many times more than usual. With three
//! degrees of freedom, noise does so in one frame of 500.
constexpr double phase_step_ratio = 5;
//! Averaging over these puts the phases' noise 15 dB under one frame's.
constexpr double phase_memory_frames = 32;
//! Across frequency, multipath changes a channel's gain as much as its phase, and a delay only its
//! phase. So a delay must explain this many times what it leaves.
constexpr double delay_over_multipath = 10;

// IQ images, as shares of their source's power.

//! The prior's variance: an uncorrected mixer rejects its image by about 30 dB.
constexpr double typical_image = 1e-3;
//! No working mixer is worse than 14 dB. A real-valued signal gives 0.25 or more.
constexpr double largest_image = 0.04;
//! Evidence of IQ imbalance beyond chance. A balanced receiver reaches it less than once in a
//! million tests.
constexpr double image_nats = 15;

// Timing.

//! A band's power over the spectrum's floor. An aligned band's cyclic prefix then correlates by 0.9
//! or more...
constexpr double strong_band = 10;
//! ...and by this only when it is late by nearly the whole prefix, or early by a third of it.
constexpr double aligned_correlation = 0.3;

//! The cyclic-prefix correlation from which a band gives its own timing. It takes 2 dB of SNR, or
//! that much in half a frame; chance gives a band of 32 by 32 a tenth.
constexpr double band_timing_correlation = 0.4;
//! A frequency offset, in subcarriers. Its ICI is 35 dB down, where 64-QAM needs 25.
constexpr double harmless_offset = 0.01;
//! The share of a user's power left in another band after ICI cancellation. It is 10 times what
//! clocks 5 ppm off were seen to leave.
constexpr double uncancelled_ici = 1e-4;

// Symbol decisions. Errors are mean squares, over the squared distance between constellation
// points.

//! One symbol in 20 is then wrong. Noise of any size shows as 0.17 between the points of QAM.
constexpr double poor_error = 0.1;
//! No error is then likely in a frame, so no other start or modulation is tried.
constexpr double clean_error = 0.03;
//! For each symbol, by which another modulation must be likelier. One too coarse or too fine trails
//! by 0.69 or more.
constexpr double modulation_nats = 0.3;
//! Normalised correlation with the pilots. Chance reaches it once in 3000 tries with 16 pilots.
constexpr double pilot_match = 0.7;
//! A symbol is absent below this share of the strongest one's power. 8 subcarriers of 64-QAM fall
//! under it once in a million.
constexpr double absent_symbol = 0.06;
//! Squared deviations, to keep a user's frame start and to take a new one. Chance gives the latter
//! once in 10^11 frames.
constexpr double same_start = 12, new_start = 30;
//! Squared deviations of a sender's clock error. Taking out one that is chance costs a single
//! degree of freedom.
constexpr double clear_clock_offset = 9;
//! Twice what a cheap crystal is sold with.
constexpr double most_clock_error = 1e-4;

// pilot-ml.

//! A path this many times over the threshold warm-starts the next frame. A search would find it
//! too.
constexpr double plain_path = 3;
//! The most that a warm start's residual may be, over the last frame's noise: before its paths are
//! refined, and after. Chance moves the noise of 1000 values by 3 %.
constexpr double resumed_misfit = 4, resumed_noise = 1.1;

//! The least mismatch residual allowed for in one direction, over its echo's power: 8 degrees rms.
constexpr double least_mismatch = 0.02;
//! A mismatch residual over the noise. Spread over five or more free dimensions, it passes the
//! threshold in no direction.
constexpr double harmless_mismatch = 45;
//! A path worth nulling holds this share of a band's largest eigenvalue: 1.25 dB is lost off the
//! grid.
constexpr double dominant_share = 0.75;
//! The association gate, in squared deviations. Two paths of one target exceed it once in 100,000.
constexpr double same_angle = 20;
//! Nats. A target four times over the threshold needs no faint paths to be found.
constexpr double strong_target = 60;
//! The chance that the transmitter's leakage passes for near targets. The formula that takes it is
//! ten times too low on random leakage, so this gives the default false-alarm rate.
constexpr double leakage_as_targets = 1e-4;
//! Leakage leaves at least this share of its delay-Doppler cell after a plane-wave fit. An array 18
//! degrees wrong leaves as much of an echo.
constexpr double least_leakage_share = 0.1;

// Users' ranges and targets' velocities. Chosen on other seeds than `./run bench error_bars`
// scores.

//! The scale of the prior on a range.
constexpr double typical_range_m = 40;
//! Among walls, two bands see points of a body this far apart in path. Twice this does as well.
constexpr double glint_m = 0.25;
//! Likewise in rate, as a share of its speed: limbs swing, and the points lie at other aspects.
constexpr double body_speed_share = 0.07;
//! There, an uplink's echo is another path in about 30 % of the pairings, anywhere within 40 m. At
//! half of this, only 81 % of the users' ranges in traffic lie within their bars.
constexpr double wrong_pairing_per_m = 0.01;

} // namespace gr::hrf::assumed
