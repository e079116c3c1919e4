// SPDX-License-Identifier: GPL-3.0-or-later

#include "moving_engine.h"

#include "assumptions.h"
#include "band_analysis.h"
#include "fusion.h"
#include "kernels/fit/error_sizes.h"
#include "kernels/frame/conditioning.h"
#include "kernels/frame/mode_support.h"
#include "kernels/methods/engine.h"
#include "kernels/report/geometry.h"
#include "kernels/report/targets.h"
#include "kernels/report/verdict.h"
#include "rate_unfolder.h"

#include <deque>

namespace gr::hrf
{

struct moving_engine::state {
    explicit state(const dwell_plan& plan)
        : plan(plan),
          checks(auto_detector(plan.config.estimator), check_mode_support(plan.config.estimator)),
          setup(plan.config.estimator), frame(setup),
          conditioner(setup, plan.config.estimator.health, auto_detector(plan.config.estimator)),
          points(plan.config.estimator.spectrum_points), walls(setup.array), unfolder(setup.array)
    {
        for (int band = 0; band < setup.band_count(); ++band)
            bands.emplace_back(setup, plan, band);
    }

    std::optional<warning> condition(const dwell& frames, result& out);
    void detect(dwell& frames, std::optional<int> targets, result& out);
    direction_variance both_ways(const direction& toward, double variance) const;
    void report_bands(const dwell& frames, const fused_scene& scene, result& out) const;
    double slow_echo_variance(int band, const std::vector<mover>& movers) const;
    void unfold_rates(const frame_info& info, std::vector<mover>& movers, result& out);
    void report_echoes(int band, bool may_be_clutter, result& out) const;
    void report_movers(const std::vector<mover>& movers, std::optional<int> wanted, result& out);

    const dwell_plan& plan;
    verdict checks;
    station setup;
    frame_data frame;
    conditioning conditioner;
    const int points;
    wall_map walls;
    rate_unfolder unfolder;
    std::deque<band_analysis> bands;
};

//! Checks the dwell's first frame and then its last, so that a fault that begins inside it shows.
std::optional<warning> moving_engine::state::condition(const dwell& frames, result& out)
{
    const auto run = [&](const std::vector<std::vector<double>>& items) {
        std::vector<const void*> pointers;
        for (const auto& item : items)
            pointers.push_back(item.data());
        return conditioner.run(frame, pointers.data(), &frames.info, out);
    };
    auto fault = run(frames.items[0]);
    if (frames.fault)
        return warning{warn::unusable, frames.fault};
    if (fault || !frames.has_last_items)
        return fault;
    const bool had_changed = frame.has_changed;
    fault = run(frames.items[1]);
    frame.has_changed |= had_changed;
    // One correction serves the whole dwell, so calibrate_from cannot follow a step inside it.
    if (frame.has_stepped && !out.has(warn::stale_calibration))
        out.warn(warn::stale_calibration, "some channels' phases stepped during this dwell");
    return fault;
}

void moving_engine::state::detect(dwell& frames, std::optional<int> targets, result& out)
{
    // MTI removes the station's background too, so only dead channels need nulls.
    std::vector<cmatrix> dead(setup.carriers.size(), cmatrix(setup.elements(), 0));
    for (const slice& part : frame.slices)
        dead[setup.bands[part.band].carrier] = part.nuisance;
    std::vector<const band_echoes*> echoes;
    for (int band = 0; band < setup.band_count(); ++band) {
        frames.bands[band].correct_channels(frame.correction(band), frames.frames);
        if (frame.uncalibrated[band])
            bands[band].skip();
        else
            bands[band].run(frames.bands[band], frames.frames, dead[setup.bands[band].carrier]);
        echoes.push_back(&bands[band].found);
    }
    if (!any_in(bands, [](const auto& band) { return band.is_used; }))
        out.warn(warn::unusable,
                 "no band can show motion: that takes six symbols or more in a dwell, and either "
                 "a downlink's pilots, or a signal above the noise on two antennas of an uplink "
                 "or three of a downlink");
    if (frames.frames < plan.frames)
        out.warn(warn::short_dwell,
                 "a break in the frames ended this dwell early, so slow and "
                 "weak targets may be missing; see dwell_frames and slowest_mps");
    fused_scene scene = fuse(setup, echoes, walls);
    unfold_rates(frames.info, scene.movers, out);
    report_bands(frames, scene, out);
    for (int band = 0; band < setup.band_count(); ++band)
        report_echoes(band, scene.nonstationary[band], out);
    report_movers(scene.movers, targets, out);
    const auto shown = std::max_element(bands.begin(), bands.end(), [](auto& a, auto& b) {
        return std::tuple(a.is_used, a.found.is_ranged, !a.found.may_move) <
               std::tuple(b.is_used, b.found.is_ranged, !b.found.may_move);
    });
    if (points > 0 && shown->is_used)
        out.spectrum_db = shown->range_doppler_map(points);
}

void moving_engine::state::unfold_rates(const frame_info& info, std::vector<mover>& movers,
                                        result& out)
{
    band_echoes& main = bands[plan.main_band].found;
    out.fastest_mps = main.rate_period_mps / 2;
    if (!main.is_ranged || out.fastest_mps > assumed::fastest_mps)
        return;
    unfolder.advance(info.flags & frame_flags::has_time ? info.seconds + info.fraction_s
                                                        : info.frame * plan.config.timing.period_s,
                     main.rate_period_mps);
    for (mover& target : movers) {
        const echo body = *target.echoes[0];
        if (body.band != plan.main_band || target.image_of >= 0)
            continue;
        const auto offset_mps = unfolder.offset_mps(body);
        target.may_be_folded = !offset_mps;
        if (!offset_mps && std::abs(body.rate_mps) > assumed::walking_mps)
            out.warn(warn::folded_speed, "a speed may be folded: the symbols' period leaves it "
                                         "ambiguous, and its range has not yet settled it");
        for (echo& path : main.echoes)
            if (std::abs(path.range_m - body.range_m) < assumed::body_length_m &&
                std::abs(path.rate_mps - body.rate_mps) < assumed::walking_mps &&
                setup.array.distance(path, body) < setup.array.beamwidth())
                path.rate_mps += offset_mps.value_or(0);
    }
}

void moving_engine::state::report_echoes(int band, bool may_be_clutter, result& out) const
{
    const band_echoes& found = bands[band].found;
    std::vector<echo> paths = found.echoes;
    paths.insert(paths.end(), found.changes.begin(), found.changes.end());
    for (const echo& path : paths) {
        const direction_variance variance = with_array_error(
            frame, path, both_ways(path, path.variance), std::min(path.mismatch, 1.0));
        if (!setup.array.is_in_view(path, variance))
            continue;
        echo_estimate& seen = out.echoes.emplace_back();
        setup.array.describe(path, variance, seen);
        seen.band = setup.bands[band].name;
        seen.may_be_clutter = may_be_clutter;
        seen.uplink = setup.uplinks[band];
        if (seen.uplink ? std::isfinite(found.range_cell_m) : found.is_ranged) {
            seen.path_m = 2 * path.range_m;
            seen.path_std_m = 2 * path.range_std_m;
        }
        seen.path_rate_mps = 2 * path.rate_mps;
        seen.path_rate_std_mps = 2 * path.rate_std_mps;
        seen.score_db = 10 * std::log10(path.score + 1e-12);
    }
}

//! Adds the tilt's variance to the coordinate's, taking both to come from the same phase errors.
direction_variance moving_engine::state::both_ways(const direction& toward, double variance) const
{
    const direction_variance unit = setup.array.from_phase_errors(1, toward);
    return {variance, variance * unit.tilt / unit.coordinate};
}

//! A mover whose Doppler shift in an uplink is under a cell stays in its static channel, and pulls
//! at the user's angle: by its amplitude, a cosine, and the slope of the beam between the two.
double moving_engine::state::slow_echo_variance(int index, const std::vector<mover>& movers) const
{
    const band_analysis& band = bands[index];
    double variance = 0;
    for (const mover& target : movers) {
        const echo* path = target.in_band(index);
        if (path && std::abs(path->rate_mps) > band.found.rate_cell_mps)
            continue;
        double snr = 0; // the other uplinks' echoes are the best guide to its power here
        for (const echo* seen : target.echoes)
            snr = setup.uplinks[seen->band] ? std::max(snr, seen->snr) : snr;
        const double apart = setup.array.distance(target, *band.user);
        variance += snr / band.user->power / 2 * apart * apart *
                    std::exp(-std::pow(apart * setup.array.phase_slope(), 2));
    }
    return variance;
}

void moving_engine::state::report_bands(const dwell& frames, const fused_scene& scene,
                                        result& out) const
{
    for (int index = 0; index < setup.band_count(); ++index) {
        const band_analysis& band = bands[index];
        const band_config& named = setup.bands[index];
        if (frames.bands[index].is_mirrored)
            out.warn(
                warn::mirrored_spectrum,
                "the pilots of band " + named.name +
                    " fit only in mirror image: I and Q may be swapped, which mirrors every angle");
        else if (frames.bands[index].has_wrong_pilots)
            warn_of_wrong_pilots(named, "gives no ranges", out);
        if (band.is_range_zero_wrong)
            out.warn(warn::range_zero,
                     "the clutter of band " + named.name +
                         " lies before range zero or beyond the prefix, so its ranges are wrong; "
                         "run `hrf calibrate --range`, and check the subcarriers' order");
        if (band.is_used && !band.found.has_angles)
            out.warn(warn::doppler_only, "with two antennas, band " + named.name +
                                             " gives its echoes' Doppler shifts but no angles");
        if (frames.bands[index].lacks_reference &&
            (out.method == "pilot-ml" || plan.config.bands[index].sent))
            warn_of_no_reference(named, out);
        if (band.lacks_static_reference)
            out.warn(warn::no_still_reference,
                     "band " + named.name +
                         " has neither known pilots nor QAM, so its strongest path is taken to "
                         "stand still; give its pilots");
        else if (scene.nonstationary[index])
            out.warn(warn::moving_user,
                     "band " + named.name +
                         (named.uplink
                              ? " is left out: its user moves, and the clutter with it"
                              : " is left out: without its pilots, its clutter seems to move"));
        if (band.is_used && !band.found.may_move &&
            band.found.unexplained > 2 * assumed::poor_response_error)
            warn_of_poor_fit(out);
        if (band.is_used && !band.found.may_move && !band.is_range_zero_wrong)
            check_noise_floor(frame, index, band.floor_power, band.echo_power, out);
        if (named.uplink && !band.user)
            out.silent_users.push_back(named.name);
        if (!band.user)
            continue;
        user_estimate* user = report_user(
            setup, index, *band.user,
            with_array_error(frame, *band.user,
                             both_ways(*band.user, band.user->variance +
                                                       slow_echo_variance(index, scene.movers)),
                             0),
            named.user_angle_deg.has_value(), out);
        if (!user)
            continue;
        user->snr_db = 10 * std::log10(band.user->power + 1e-12);
        user->direct_path = "nulled";
        for (const user_estimate& decided : frames.decisions.users)
            user->evm_db = decided.band == named.name ? decided.evm_db : user->evm_db;
    }
    out.warnings.insert(out.warnings.end(), frames.decisions.warnings.begin(),
                        frames.decisions.warnings.end());
}

void moving_engine::state::report_movers(const std::vector<mover>& movers,
                                         std::optional<int> wanted, result& out)
{
    std::vector<fused_target> targets;
    for (const mover& found : movers) {
        const echo& first = *found.echoes[0];
        const direction_variance variance = both_ways(found, found.variance);
        fused_target& target = targets.emplace_back(
            fused_target{found,
                         with_array_error(frame, found, variance, std::min(first.mismatch, 1.0)),
                         10 * std::log10(first.snr + 1e-12),
                         {},
                         found.image_of});
        for (const echo* path : found.echoes) {
            detection& seen = target.detections.emplace_back(*path);
            if (setup.downlinks[seen.band] && !bands[seen.band].found.is_ranged)
                seen.range_m = NAN;
            if (setup.uplinks[seen.band]) // so that it gives back the measured Doppler shift
                seen.rate_mps *= wavelength_m(plan.config.bands[seen.band]) *
                                 plan.bands[seen.band].centre_hz / light_speed_mps;
        }
        target.may_be_folded = found.may_be_folded;
        target.detections[0].rate_std_mps = std::hypot(first.rate_std_mps, found.rate_spread_mps);
        if (found.image_of >= 0 || !setup.array.is_in_view(found, target.variance))
            continue;
        if (points > 0)
            target.doppler_db = bands[first.band].doppler_profile(first, points);
        if (bands[first.band].found.has_angles &&
            is_poor_response(first.mismatch, degrees_of_response(frame)))
            warn_of_poor_fit(out);
    }
    report_targets(setup, &plan.config, targets, wanted, out);
    const auto has_multipath = [](const band_analysis& band) {
        return band.user && band.user->multipath_share > assumed::strong_share;
    };
    solve_geometry(out, plan.config, !out.images.empty() || any_in(bands, has_multipath));
}

moving_engine::moving_engine(const dwell_plan& plan) : d_state(std::make_unique<state>(plan)) {}

moving_engine::~moving_engine() = default;

result moving_engine::estimate(dwell& frames, std::optional<int> targets)
{
    state& work = *d_state;
    result out;
    out.method = work.plan.config.estimator.options.method;
    out.dwell_frames = frames.frames;
    out.dwell_s = frames.frames * work.plan.config.timing.period_s;
    if (const band_dwell& main = frames.bands[work.plan.main_band]; main.times_s.size() > 0)
        if (const int rows = frames.frames * main.rows.a_frame(); rows > 1)
            out.dwell_s = (main.times_s[rows - 1] - main.times_s[0]) * rows / (rows - 1);
    out.slowest_mps = assumed::slowest_cells * light_speed_mps /
                      work.plan.bands[work.plan.main_band].centre_hz / 2 / out.dwell_s;
    out.spectrum_db.assign(range_bins * work.points, NAN);
    out.doppler_db.assign(work.points, NAN);
    const auto fault = work.condition(frames, out);
    if (!fault)
        work.detect(frames, targets, out);
    work.checks.run(work.frame, fault, out);
    return out;
}

} // namespace gr::hrf
