// SPDX-License-Identifier: GPL-3.0-or-later

#include "link.h"

#include "assumptions.h"
#include "kernels/array/direction.h"
#include "kernels/math/constants.h"
#include "kernels/moving/echo.h"

namespace gr::hrf
{
namespace
{

constexpr double same_user_rad = 0.08; // multipath moves a user's bearing by up to this
constexpr double wall_depth_m = 0.7;   // an echo must lie this far behind a wall to be its ghost

double bell(double offset, double variance) { return std::exp(-offset * offset / variance / 2); }

//! Rates alone cannot part a walker from their limbs or their images, so they give one echo: the
//! centroid of the Doppler spectrum. Where there is none, the rate is in MTI's notch.
plot doppler_centroid(const std::vector<plot>& echoes)
{
    double power = std::pow(10, assumed::threshold_db / 10), first = 0,
           second = power * std::pow(assumed::notch_mps, 2);
    for (const plot& echo : echoes) {
        const double rate_mps = echo.value[rate_axis];
        const double weight =
            std::abs(rate_mps) < 1.5 * assumed::walking_mps ? std::pow(10, echo.score_db / 10) : 0;
        power += weight;
        first += weight * rate_mps;
        second += weight * rate_mps * rate_mps;
    }
    const double variance =
        second / power - std::pow(first / power, 2) + std::pow(assumed::notch_mps, 2);
    return {{NAN, NAN, first / power}, {0, 0, variance}, 10 * std::log10(power)};
}

} // namespace

echo_estimate as_echo(const target_estimate& target)
{
    echo_estimate echo{target, ""};
    echo.score_db = std::isnan(target.score_db) ? target.snr_db : target.score_db;
    if (const auto& where = target.where) {
        echo.path_m = 2 * where->range_m;
        echo.path_std_m = 2 * where->range_std_m;
        echo.path_rate_mps = 2 * where->range_rate_mps;
        echo.path_rate_std_mps = 2 * where->range_rate_std_mps;
    }
    return echo;
}

std::vector<echo_estimate> echoes_of(const result& found)
{
    std::vector<echo_estimate> echoes = found.echoes;
    if (echoes.empty()) {
        std::transform(found.targets.begin(), found.targets.end(), std::back_inserter(echoes),
                       as_echo);
        std::transform(found.images.begin(), found.images.end(), std::back_inserter(echoes),
                       as_echo);
    }
    return echoes;
}

plot plot_of(const echo_estimate& echo, double heading_deg)
{
    // The map is flat, so an echo from above or below is nearer than its path says.
    const double level = std::isnan(echo.elevation_deg) || echo.uplink
                             ? 1
                             : std::cos(echo.elevation_deg * rad_per_deg);
    const Eigen::Array3d stds(
        std::hypot(echo.std_deg, assumed::angle_floor_deg) * rad_per_deg,
        std::hypot(echo.path_std_m, echo.uplink ? assumed::uplink_floor_m : assumed::path_floor_m),
        echo.path_rate_std_mps + 1e-3);
    return {{(echo.angle_deg + heading_deg) * rad_per_deg, echo.path_m * level,
             echo.path_rate_mps * level},
            stds.square(),
            echo.score_db,
            INFINITY,
            {echo.elevation_deg, echo.elevation_std_deg}};
}

radar_link::radar_link(const site_plan& site, int station, std::string band, bool is_uplink)
    : site(site), station(station), band(std::move(band)), is_uplink(is_uplink),
      receiver(site.stations[station].position)
{
    if (!is_uplink)
        sender = receiver;
}

std::pair<double, double> radar_link::place_user(const result& found)
{
    const site_station& array = site.stations[station];
    const auto user = std::find_if(found.users.begin(), found.users.end(),
                                   [&](const user_estimate& user) { return user.band == band; });
    const double bearing_rad = user == found.users.end() || !array.use_angles
                                   ? NAN
                                   : (user->angle_deg + array.heading_deg) * rad_per_deg;
    const bool is_usual = !std::isnan(bearing_rad) && locator.see(bearing_rad);
    if (const auto known = site.users.find(band); known != site.users.end()) {
        sender = known->second;
        std::vector<point> sources = site.images(*sender, receiver);
        sources.insert(sources.begin(), *sender);
        for (const point& source : sources)
            if (std::abs(std::remainder(bearing_of(source - receiver) - bearing_rad, 2 * pi)) <
                same_user_rad)
                return {(source - receiver).norm(), 0};
        return {NAN, NAN};
    }
    const auto range_m = locator.range_m();
    sender = range_m
                 ? std::optional<point>(receiver + range_m->first * heading(locator.bearing_rad))
                 : std::nullopt;
    is_heard &= is_usual;
    return range_m.value_or(std::pair{NAN, NAN});
}

void radar_link::read(const result& found)
{
    const site_station& array = site.stations[station];
    is_heard = std::count(found.silent_users.begin(), found.silent_users.end(), band) == 0;
    const auto [direct_m, direct_std_m] = is_uplink ? place_user(found) : std::pair{0.0, 0.0};
    echoes.clear();
    excess_echoes.clear();
    missed.clear();
    const std::vector<echo_estimate> all = echoes_of(found);
    const bool seems_to_move = any_in(
        all, [&](const echo_estimate& seen) { return seen.band == band && seen.may_be_clutter; });
    // One dwell cannot tell a crowd from a walking user, but a user walks for seconds.
    d_moving_share += (seems_to_move - d_moving_share) / 8;
    is_heard &= !seems_to_move || d_moving_share < 0.5 || site.users.count(band);
    for (const echo_estimate& seen : all) {
        if (seen.band != band)
            continue;
        plot echo = plot_of(seen, array.use_angles ? array.heading_deg : NAN);
        // A downlink's rates are unfolded already, where they can be.
        if (is_uplink && found.fastest_mps > 0)
            echo.rate_period_mps = 4 * found.fastest_mps;
        if (!std::isfinite(echo.score_db))
            continue;
        if (is_uplink)
            excess_echoes.push_back(echo);
        if (!sender)
            continue;
        echo.value[length_axis] += direct_m;
        echo.variance[length_axis] += 2 * direct_std_m * direct_std_m;
        const auto place = locate(*sender, receiver, echo);
        if (!place ||
            site.is_clear(receiver, *place - wall_depth_m * heading(echo.value[bearing_axis])))
            echoes.push_back(echo);
    }
    mean_count =
        std::isnan(mean_count) ? echoes.size() : mean_count + (echoes.size() - mean_count) / 16;
    std::stable_sort(echoes.begin(), echoes.end(),
                     [](const plot& a, const plot& b) { return a.score_db > b.score_db; });
    if (is_uplink && sender && !array.use_angles) {
        echoes = {doppler_centroid(echoes)};
        mean_count = 0;
    }
    if (const auto place = echoes.empty() ? std::nullopt : locate(*sender, receiver, echoes[0])) {
        const double strongest_db = strength_db(echoes[0], *place);
        usual_db = std::isnan(usual_db) ? strongest_db : usual_db + (strongest_db - usual_db) / 16;
    }
}

bool radar_link::sees(const point& place) const
{
    const site_station& array = site.stations[station];
    const double from_first_deg = compass_deg(bearing_of(place - receiver) / rad_per_deg -
                                              array.heading_deg - array.view_deg[0]);
    return is_heard && sender &&
           (!array.use_angles || from_first_deg <= array.view_deg[1] - array.view_deg[0]) &&
           site.is_clear(receiver, place) && site.is_clear(*sender, place);
}

double radar_link::strength_db(const plot& echo, const point& place) const
{
    return echo.score_db +
           20 * std::log10(((place - *sender).norm() + 1) * ((place - receiver).norm() + 1));
}

double radar_link::detection_chance(const motion& state) const
{
    const echo_model expected = model(state);
    const double score_db = usual_db - assumed::fade_db - strength_db({{}, {}, 0}, state.head<2>());
    const double above_noise =
        std::isnan(score_db) ? 0.5 : 1 / (1 + std::exp((assumed::threshold_db - score_db) / 5));
    // An uplink's direct path is nulled, and its own direction with it.
    const double nulled =
        is_uplink && !std::isnan(locator.bearing_rad)
            ? bell(std::remainder(expected.value[bearing_axis] - locator.bearing_rad, 2 * pi), 1e-3)
            : 0;
    return above_noise * (1 - nulled / 2) *
           (1 - 0.7 * bell(expected.value[rate_axis], std::pow(assumed::notch_mps, 2)));
}

double radar_link::behind(const plot& echo) const
{
    double most = 0;
    const auto compare = [&](const plot& nearer) {
        if (!(nearer.value[length_axis] < echo.value[length_axis] - 2) ||
            nearer.score_db < echo.score_db - 3)
            return;
        const double width_rad = 2 * 2 * assumed::walker_m / nearer.value[length_axis];
        const double offset =
            std::remainder(echo.value[bearing_axis] - nearer.value[bearing_axis], 2 * pi);
        const double variance =
            std::min(echo.variance[bearing_axis] + nearer.variance[bearing_axis], 1e-3);
        if (!std::isnan(offset))
            most = std::max(most, bell(offset, variance + width_rad * width_rad));
    };
    std::for_each(echoes.begin(), echoes.end(), compare);
    std::for_each(missed.begin(), missed.end(), compare);
    return most;
}

bool radar_link::are_opposed(const plot& echo, const plot& near) const
{
    const double range_m = (echo.value[length_axis] + (receiver - *sender).norm()) / 2;
    const Eigen::Vector3d offset = near.value - echo.value;
    return near.value[rate_axis] * echo.value[rate_axis] < 0 &&
           near.score_db > echo.score_db - 10 &&
           std::abs(near.value[rate_axis]) < 4 * assumed::flutter_mps &&
           std::hypot(offset[bearing_axis] * range_m, offset[length_axis] / 2) <
               3 * assumed::crown_m;
}

double radar_link::mirrored(const plot& echo) const
{
    if (is_uplink) // the patterns need the sender at the station
        return 0;
    double most = 0;
    // By reciprocity, a path that meets a wall once has a reverse, of the same length and rate.
    for (const plot& reverse : echoes) {
        const Eigen::Vector3d offset = echo.value - reverse.value,
                              variance = echo.variance + reverse.variance;
        if (!(std::abs(offset[bearing_axis]) > 0.07) || reverse.score_db < echo.score_db - 10)
            continue;
        const double alike =
            bell(offset[length_axis], 2 * variance[length_axis]) *
            bell(offset[rate_axis], 2 * variance[rate_axis] + std::pow(2 * assumed::torso_mps, 2));
        if (alike > most)
            most = std::max(most, alike * std::max(behind(reverse), behind(echo)));
    }
    // A path that meets a wall both ways is as much longer again as one that meets it once.
    for (const plot& once : echoes) {
        if (once.score_db < echo.score_db)
            break;
        const Eigen::Vector3d step = echo.value - once.value;
        const double aligned =
            step[length_axis] > 2
                ? bell(step[bearing_axis], 2 * (echo.variance + once.variance)[bearing_axis])
                : 0;
        for (auto body = echoes.begin();
             aligned > 0.1 && body != echoes.end() && body->score_db > once.score_db - 3; ++body) {
            const Eigen::Vector3d offset = once.value - step - body->value,
                                  variance = 10 * once.variance;
            if (std::abs(offset[bearing_axis]) > 0.07)
                most = std::max(most, aligned * bell(offset[length_axis], variance[length_axis]) *
                                          bell(offset[rate_axis], variance[rate_axis]));
        }
    }
    return most;
}

} // namespace gr::hrf
