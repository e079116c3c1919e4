// SPDX-License-Identifier: GPL-3.0-or-later

#include "tracker.h"

#include "assignment.h"
#include "kernels/array/manifold.h"
#include "kernels/moving/assumptions.h"
#include "kernels/report/geometry.h"
#include "kernels/require.h"
#include "station_tracks.h"

#include <algorithm>
#include <cmath>

namespace gr::hrf
{
namespace
{

constexpr double gate = 25; // on the squared Mahalanobis distance: five deviations
constexpr int hits_to_confirm = 3;
constexpr double first_step_deg = 1, first_step_m = 1, first_step_mps = 1;
constexpr double metres_per_degree = 2; // scales an angle's process noise to range and rate
// Targets this close bias each other's estimates, or merge: 4 degrees for a line of 8.
constexpr double merge_beams = 0.28;
// Longer dwells get more process noise. At this length the default is 50 degrees/s^2.
constexpr double reference_dwell_s = 0.01;
constexpr std::size_t max_tracks = 64;

double difference_deg(double to, double from) { return std::remainder(to - from, 360); }
double squared(double value) { return value * value; }

//! Adds glint to the angles' uncertainties: a body's strongest scatterer changes from dwell to
//! dwell, which moves the estimate far more than noise does.
std::vector<target_estimate> with_glint(std::vector<target_estimate> targets)
{
    const double glint_deg =
        std::atan2(assumed::body_length_m / 12, assumed::typical_range_m) / rad_per_deg;
    for (target_estimate& target : targets) {
        target.std_deg = std::hypot(target.std_deg, glint_deg);
        target.elevation_std_deg = std::hypot(target.elevation_std_deg, glint_deg);
    }
    return targets;
}

} // namespace

void constant_velocity_kalman::predict(double frames, double process_noise_std)
{
    const double noise = process_noise_std * process_noise_std * frames;
    value += frames * step;
    variance += frames * (2 * covariance + frames * step_variance) + noise * frames * frames / 3;
    covariance += frames * step_variance + noise * frames / 2;
    step_variance += noise;
}

void constant_velocity_kalman::update(double innovation, double measured_variance)
{
    const double total = variance + measured_variance + 1e-12;
    value += variance / total * innovation;
    step += covariance / total * innovation;
    step_variance -= covariance * covariance / total;
    covariance *= 1 - variance / total;
    variance *= 1 - variance / total;
}

tracker::tracker(const tracker_config& config) : d_config(config)
{
    require(
        config.coast_frames >= 0 && config.agility_deg > 0 && config.beamwidth_deg > 0,
        "coast_frames must not be negative, and agility_deg and beamwidth_deg must be positive");
}

std::optional<tracker> tracker::of(const estimator_config& config)
{
    if (!config.tracking)
        return {};
    tracker_config settings = *config.tracking;
    settings.beamwidth_deg =
        manifold(config.array, config.bands.at(0).frequencies_hz).beamwidth() / rad_per_deg;
    tracker made(settings);
    made.d_view_deg = config.array.field_of_view_deg;
    made.d_knows_view = true;
    return made;
}

double tracker::distance(const track& tracked, const target_estimate& target) const
{
    double angle = squared(difference_deg(target.angle_deg, tracked.angle.value)) /
                   (tracked.angle.variance + squared(target.std_deg));
    if (tracked.elevation && !std::isnan(target.elevation_deg))
        angle = (angle + squared(target.elevation_deg - tracked.elevation->value) /
                             (tracked.elevation->variance + squared(target.elevation_std_deg))) /
                1.25;
    if (!tracked.range_and_rate || !target.where)
        return angle;
    const auto& [range, rate] = *tracked.range_and_rate;
    const double in_rate = squared(target.where->range_rate_mps - rate.value) /
                           (rate.variance + squared(target.where->range_rate_std_mps));
    return (angle +
            squared(target.where->range_m - range.value) /
                (range.variance + squared(target.where->range_std_m)) +
            (std::isnan(in_rate) ? 0 : in_rate)) /
           1.5;
}

void tracker::correct(track& tracked, const target_estimate& target) const
{
    tracked.mean_nis += (distance(tracked, target) - tracked.mean_nis) / 4;
    tracked.angle.update(difference_deg(target.angle_deg, tracked.angle.value),
                         squared(target.std_deg));
    if (!std::isnan(target.elevation_deg)) {
        tracked.elevation = tracked.elevation.value_or(
            constant_velocity_kalman(target.elevation_deg, 1e3, first_step_deg));
        tracked.elevation->update(target.elevation_deg - tracked.elevation->value,
                                  squared(target.elevation_std_deg));
    }
    if (!target.where)
        return;
    const ranging& where = *target.where;
    if (!tracked.range_and_rate) {
        tracked.range_and_rate = {
            constant_velocity_kalman(where.range_m, where.range_std_m, first_step_m),
            constant_velocity_kalman(where.range_rate_mps, where.range_rate_std_mps,
                                     first_step_mps)};
        return;
    }
    auto& [range, rate] = *tracked.range_and_rate;
    range.update(where.range_m - range.value, squared(where.range_std_m));
    rate.update(where.range_rate_mps - rate.value, squared(where.range_rate_std_mps));
}

std::vector<bool> tracker::associate(const std::vector<target_estimate>& targets)
{
    std::vector<bool> taken(targets.size()), held(d_tracks.size());
    const double merge_deg = merge_beams * d_config.beamwidth_deg;
    // Crossing tracks that only the angle separates coast, since their estimates merge or are
    // biased.
    for (std::size_t i = 0; i < d_tracks.size(); ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            const track &a = d_tracks[i], &b = d_tracks[j];
            if (!a.id || !b.id || (a.range_and_rate && b.range_and_rate) ||
                (a.elevation && b.elevation &&
                 std::abs(a.elevation->value - b.elevation->value) > merge_deg) ||
                std::abs(difference_deg(a.angle.value, b.angle.value)) > merge_deg)
                continue;
            const double middle = b.angle.value + difference_deg(a.angle.value, b.angle.value) / 2;
            std::vector<std::size_t> near;
            for (std::size_t k = 0; k < targets.size(); ++k)
                if (std::abs(difference_deg(targets[k].angle_deg, middle)) < merge_deg)
                    near.push_back(k);
            const bool resolved =
                near.size() >= 2 && std::abs(difference_deg(a.angle.value, b.angle.value)) >
                                        4 * (targets[near[0]].std_deg + targets[near[1]].std_deg);
            if (resolved || near.empty())
                continue;
            held[i] = held[j] = true;
            for (const std::size_t k : near)
                taken[k] = true;
        }
    }

    // Global nearest-neighbour association, confirmed tracks first. A pair costs -2 ln of its
    // Gaussian likelihood.
    for (const bool confirmed : {true, false}) {
        rmatrix costs = rmatrix::Constant(d_tracks.size(), targets.size(), INFINITY);
        double widest = -INFINITY;
        for (std::size_t i = 0; i < d_tracks.size(); ++i) {
            for (std::size_t k = 0;
                 k < targets.size() && !held[i] && (d_tracks[i].id != 0) == confirmed; ++k) {
                if (const double apart = distance(d_tracks[i], targets[k]);
                    apart < gate && !taken[k]) {
                    const double width =
                        std::log(d_tracks[i].angle.variance + squared(targets[k].std_deg) + 1e-300);
                    costs(i, k) = apart + width;
                    widest = std::max(widest, width);
                }
            }
        }
        if (!std::isfinite(widest))
            continue;
        const std::vector<int> chosen = cheapest_assignment(costs, gate + widest);
        for (std::size_t i = 0; i < d_tracks.size(); ++i) {
            if (chosen[i] >= 0) {
                taken[chosen[i]] = true;
                d_tracks[i].target = chosen[i];
            }
        }
    }
    for (std::size_t i = 0; i < d_tracks.size(); ++i)
        d_tracks[i].missed -= held[i] ? 0.8 : 0; // a crossing may last longer than a miss
    return taken;
}

std::vector<track_estimate> tracker::update(const result& latest)
{
    bool is_ranged = d_site != nullptr;
    for (const echo_estimate& echo : echoes_of(latest)) {
        d_heading_deg = echo.bearing_deg - echo.angle_deg;
        if (std::abs(echo.angle_deg) > 90 && !d_knows_view)
            d_view_deg = {-180, 180};
        if (!echo.uplink)
            is_ranged = latest.dwell_frames > 0 && !std::isnan(echo.path_m);
    }
    std::vector<track_estimate> found = is_ranged ? update_on_map(latest) : update_in_angle(latest);
    for (track_estimate& track : found)
        track.bearing_deg = compass_deg(d_heading_deg + track.angle_deg);
    std::sort(found.begin(), found.end(),
              [](const auto& a, const auto& b) { return a.angle_deg < b.angle_deg; });
    return found;
}

std::vector<track_estimate> tracker::update_on_map(const result& latest)
{
    const frame_info& info = latest.info;
    const double start_s =
        info.flags & frame_flags::has_time
            ? info.seconds + info.fraction_s
            : info.frame * latest.dwell_s / std::max<double>(latest.dwell_frames, 1);
    if (!d_site || start_s + latest.dwell_s < d_site->time_s())
        d_site = std::make_shared<site_tracker>(site_plan{{site_station{}}, {}, {}, {}}, d_last_id);
    d_tracks.clear();
    d_site->add(0, latest, start_s + latest.dwell_s / 2);
    d_last_id = d_site->last_id();
    return station_tracks(*d_site, latest, d_view_deg,
                          (d_config.coast_frames + 0.5) * latest.dwell_s);
}

std::vector<track_estimate> tracker::update_in_angle(const result& latest)
{
    d_site.reset();
    const std::uint64_t frame = latest.info.frame;
    const double frames =
        frame > d_frame
            ? std::max(double(frame - d_frame) / std::max<double>(latest.dwell_frames, 1), 1.0)
            : 1;
    d_frame = frame;
    const auto targets = latest.dwell_frames ? with_glint(latest.targets) : latest.targets;
    const double base_noise_std =
        d_config.agility_deg * std::max(squared(latest.dwell_s / reference_dwell_s), 1.0);
    for (track& tracked : d_tracks) {
        // Large innovations mean a manoeuvre, so they raise the process noise.
        const double process_noise_std =
            base_noise_std * std::max(squared(tracked.mean_nis / 2), 1.0);
        tracked.angle.predict(frames, process_noise_std);
        if (tracked.elevation)
            tracked.elevation->predict(frames, process_noise_std);
        if (tracked.range_and_rate)
            for (constant_velocity_kalman& filter : *tracked.range_and_rate)
                filter.predict(frames, process_noise_std * metres_per_degree);
        tracked.target.reset();
        tracked.missed += 1; // frames lost in a gap do not count as misses
    }

    const std::vector<bool> taken = associate(targets);
    for (track& tracked : d_tracks) {
        if (!tracked.target)
            continue;
        correct(tracked, targets[*tracked.target]);
        tracked.missed = 0;
        if (++tracked.hits >= hits_to_confirm && tracked.id == 0)
            tracked.id = ++d_last_id;
    }
    const auto ended = [&](const track& tracked) {
        // No track coasts through the array, or out of its view.
        const bool is_impossible =
            (tracked.range_and_rate && (*tracked.range_and_rate)[0].value < 0) ||
            compass_deg(tracked.angle.value - d_view_deg[0]) > d_view_deg[1] - d_view_deg[0];
        return (is_impossible && !tracked.target) ||
               tracked.missed > (tracked.id ? d_config.coast_frames : 1);
    };
    d_tracks.erase(std::remove_if(d_tracks.begin(), d_tracks.end(), ended), d_tracks.end());
    for (std::size_t k = 0; k < targets.size() && d_tracks.size() < max_tracks; ++k) {
        if (taken[k])
            continue;
        track& born = d_tracks.emplace_back(track{{targets[k].angle_deg, 1e3, first_step_deg}});
        correct(born, targets[k]);
    }

    std::vector<track_estimate> found;
    for (const track& tracked : d_tracks) {
        if (tracked.id == 0)
            continue;
        const double shown_deg = tracked.target ? targets[*tracked.target].angle_deg : 0;
        track_estimate& out = found.emplace_back(
            track_estimate{tracked.id,
                           shown_deg + difference_deg(tracked.angle.value, shown_deg),
                           std::sqrt(tracked.angle.variance),
                           tracked.angle.step,
                           {},
                           tracked.target});
        if (tracked.elevation) {
            out.elevation_deg = std::clamp(tracked.elevation->value, -90.0, 90.0);
            out.elevation_std_deg = std::sqrt(tracked.elevation->variance);
        }
        if (tracked.range_and_rate) {
            const auto& [range, rate] = *tracked.range_and_rate;
            out.where = {range.value, std::sqrt(range.variance), rate.value,
                         std::sqrt(rate.variance)};
            place({out.angle_deg, out.std_deg, 0, out.elevation_deg, out.elevation_std_deg},
                  *out.where);
        }
    }
    return found;
}

void follow(std::optional<tracker>& tracking, result& found)
{
    if (tracking)
        found.tracks = tracking->update(found);
    if (found.doppler_db.empty() || found.targets.empty())
        return;
    std::optional<std::size_t> shown =
        std::max_element(found.targets.begin(), found.targets.end(),
                         [](const auto& a, const auto& b) { return a.snr_db < b.snr_db; }) -
        found.targets.begin();
    if (found.tracks && !found.tracks->empty())
        shown = std::min_element(found.tracks->begin(), found.tracks->end(),
                                 [](const auto& a, const auto& b) { return a.id < b.id; })
                    ->target;
    if (shown)
        found.doppler_db = found.targets[*shown].doppler_db;
}

} // namespace gr::hrf
