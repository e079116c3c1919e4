// SPDX-License-Identifier: GPL-3.0-or-later

#include "site_tracker.h"

#include "assumptions.h"
#include "kernels/moving/echo.h"
#include "kernels/require.h"
#include "link_scan.h"

#include <Eigen/LU>

namespace gr::hrf
{
namespace
{

constexpr std::size_t most_site_tracks = 128, most_links = 256;

} // namespace

site_tracker::site_tracker(site_plan site, std::uint64_t last_id)
    : d_site(std::move(site)), d_starts(d_site.starts), d_last_id(last_id)
{
    require(d_site.stations.size() <= d_heard.size(), "a site has too many stations");
}

std::vector<int> site_tracker::links_of(int station, const result& found)
{
    const auto add = [&](const std::string& band, bool is_uplink) {
        if (d_links.size() < most_links && !any_in(d_links, [&](const radar_link& link) {
                return link.station == station && link.band == band;
            }))
            d_links.emplace_back(d_site, station, band, is_uplink);
    };
    for (const echo_estimate& echo : echoes_of(found))
        add(echo.band, echo.uplink);
    for (const user_estimate& user : found.users)
        add(user.band, true);
    std::vector<int> indices;
    for (const bool is_uplink : {false, true})
        for (int index = 0; index < int(d_links.size()); ++index)
            if (d_links[index].station == station && d_links[index].is_uplink == is_uplink)
                indices.push_back(index);
    return indices;
}

void site_tracker::advance(double time_s)
{
    const double step_s = std::isnan(d_time_s) ? 0 : time_s - d_time_s,
                 elapsed_s = std::max(step_s, 0.0);
    d_time_s = time_s;
    for (site_track& track : d_lost)
        track.filter.predict(step_s);
    for (site_track& track : d_tracks) {
        const point before = track.filter.place();
        track.filter.predict(step_s);
        // What slows and then gives no echo has stopped, where MTI hides it.
        if (is_coasting(track) && (track.has_stopped() || track.is_given))
            track.filter.brake(elapsed_s);
        else if (!track.has_stopped())
            track.speed_mps.add(track.filter.velocity().norm(), elapsed_s, assumed::evidence_s);
        // No body walks through a wall.
        if (is_coasting(track) && !d_site.is_clear(before, track.filter.place()))
            track.unseen_s = INFINITY;
        track.unseen_s += elapsed_s;
    }
    end_tracks(d_dwell_s);
}

void site_tracker::start_given_tracks()
{
    for (auto start = d_starts.begin(); start != d_starts.end();) {
        if (start->time_s > d_time_s) {
            ++start;
            continue;
        }
        site_track& track = d_tracks.emplace_back();
        track.filter.state.head<2>() = start->position;
        track.filter.covariance = motion(0.01, 0.01, 1, 1).asDiagonal();
        track.is_given = true;
        track.serial = ++d_last_serial;
        track.hit_s = d_time_s;
        track.at_birth = track.filter;
        track.against_chance = track.prior_nats = assumed::surest_nats;
        track.travel_nats = INFINITY;
        start = d_starts.erase(start);
    }
}

void site_tracker::locate_user(radar_link& link)
{
    if (!link.is_heard || d_site.users.count(link.band))
        return;
    for (const radar_link& second : d_links)
        if (second.band == link.band && second.station != link.station && second.is_uplink)
            link.locator.cross_with(link.receiver, second.receiver, second.locator.bearing_rad);
    for (const site_track& track : d_tracks)
        if (track.is_believed && track.unseen_s == 0)
            link.locator.weigh(link.receiver, track.filter.state,
                               track.filter.covariance + track.filter.extent(), link.excess_echoes);
}

void site_tracker::observe(int index, double step_s, bool may_stand)
{
    radar_link& link = d_links[index];
    link_scan scan(link, index, d_tracks, d_time_s, step_s);
    scan.associate();
    link.spare_bearings.clear();
    for (int echo = 0; echo < int(link.echoes.size()) && d_tracks.size() < most_site_tracks;
         ++echo) {
        if (!scan.is_spare(echo))
            continue;
        const plot& seen = link.echoes[echo];
        if (!link.is_uplink && !seen.has(length_axis) && seen.has(bearing_axis))
            link.spare_bearings.push_back(seen);
        const auto place = locate(*link.sender, link.receiver, seen);
        if (place && link.sees(*place) && start_track(*place, {{index, seen}}, may_stand))
            scan.explain(d_tracks.back(), 0.5);
    }
    cross_bearings(index, may_stand);
    link.flutter.learn(d_time_s, may_stand ? std::vector<plot>{} : scan.unclaimed());
}

//! Two stations' bearings place a source, if each can be paired in only one way.
void site_tracker::cross_bearings(int index, bool may_stand)
{
    radar_link& link = d_links[index];
    for (int second = 0; second < int(d_links.size()) && !link.spare_bearings.empty(); ++second) {
        radar_link& peer = d_links[second];
        if (peer.station == link.station ||
            !(std::abs(peer.time_s - d_time_s) < assumed::shown_coast_s))
            continue;
        std::vector<std::tuple<const plot*, const plot*, point>> pairs;
        for (const plot& here : link.spare_bearings)
            for (const plot& there : peer.spare_bearings)
                if (const auto ranges_m = intersect(link.receiver, here.value[bearing_axis],
                                                    peer.receiver, there.value[bearing_axis]))
                    if (const point place =
                            link.receiver + ranges_m->x() * heading(here.value[bearing_axis]);
                        link.sees(place) && peer.sees(place))
                        pairs.emplace_back(&here, &there, place);
        for (const auto& pair : pairs) {
            const auto shares = [&](const auto& rival) {
                return std::get<0>(rival) == std::get<0>(pair) ||
                       std::get<1>(rival) == std::get<1>(pair);
            };
            // A third station will tell the true crossings from the false.
            if (d_tracks.size() < most_site_tracks &&
                (std::count_if(pairs.begin(), pairs.end(), shares) == 1 || d_heard.count() > 2))
                start_track(std::get<2>(pair),
                            {{index, *std::get<0>(pair)}, {second, *std::get<1>(pair)}}, may_stand);
        }
    }
}

bool site_tracker::start_track(const point& place, const std::vector<std::pair<int, plot>>& echoes,
                               bool may_stand)
{
    site_track track;
    body_filter& filter = track.filter;
    filter.state.head<2>() = place;
    const bool is_fast = std::abs(echoes[0].second.value[rate_axis]) > 2 * assumed::car_speed_mps;
    const double speed_mps =
        is_fast ? std::max(5.0, std::abs(echoes[0].second.value[rate_axis]) / 4) : 1.5;
    filter.covariance = motion(1e4, 1e4, speed_mps * speed_mps, speed_mps * speed_mps).asDiagonal();
    for (const auto& [index, echo] : echoes) {
        const radar_link& link = d_links[index];
        innovation first(link.model(filter.state), filter.covariance + filter.extent(), echo);
        first.distance = 0;
        filter.update(first);
        link_evidence& seen = track.evidence_of(index, link.station, link.is_uplink);
        seen.hits = seen.expected = {1, 1};
        seen.strength_db = {link.strength_db(echo, place), 1};
    }
    // Near the line from a user to its station, a path's length hardly places anything.
    const double range_m = (place - d_links[echoes[0].first].receiver).norm();
    if (!(filter.covariance.topLeftCorner<2, 2>().trace() < std::pow(0.2 * range_m + 1, 2)))
        return false;
    track.at_birth = filter;
    track.serial = ++d_last_serial;
    track.hit_s = d_time_s;
    track.against_chance = assumed::birth_nats;
    track.prior_nats = assumed::image_prior_nats + assumed::walled_nats * !d_site.walls.empty();
    track.travel_nats = may_stand ? INFINITY : 0;
    d_tracks.push_back(track);
    return true;
}

//! Two tracks that one body could give are one.
void site_tracker::merge_parts()
{
    const auto merit = [](const site_track& track) {
        return std::tuple(track.is_given, track.is_believed, -double(track.serial));
    };
    for (site_track& part : d_tracks) {
        for (site_track& body : d_tracks) {
            if (!(merit(part) < merit(body)) || part.is_given || body.against_chance < 0)
                continue;
            const motion apart = part.filter.state - body.filter.state;
            const body_filter& larger =
                part.filter.is_car && !body.filter.is_car ? part.filter : body.filter;
            motion_spread spread = 2 * larger.extent();
            spread.bottomRightCorner<2, 2>() +=
                (part.filter.covariance + body.filter.covariance).bottomRightCorner<2, 2>() +
                (part.is_believed ? larger.extent() : larger.part_extent())
                    .bottomRightCorner<2, 2>();
            spread.topLeftCorner<2, 2>().diagonal().array() += 0.05;
            // A track on one end of a car takes that end's rates for a turn.
            if (larger.is_car)
                spread.bottomRightCorner<2, 2>().diagonal().array() +=
                    std::pow(assumed::car_slew_share * larger.velocity().norm(), 2);
            if (apart.dot(spread.inverse() * apart) < assumed::merge_gate) {
                if (body.unseen_s > part.unseen_s && part.is_believed) {
                    body.filter = part.filter;
                    body.unseen_s = part.unseen_s;
                }
                if (body.filter.is_car && part.is_believed)
                    body.filter.state.head<2>() += apart.head<2>() / 2;
                part.against_chance = -INFINITY;
                break;
            }
        }
    }
}

void site_tracker::judge()
{
    for (site_track& track : d_tracks) {
        if (d_time_s - track.doppler_s > 0.75 * d_dwell_s)
            track.doppler.clear();
        if (track.hit_s == d_time_s && std::isfinite(track.travel_nats))
            track.note_travel();
        track.is_believed = track.score() > (track.is_believed ? assumed::keep_nats : 0) &&
                            (track.hits >= 3 || track.is_given);
        if (!track.is_believed || track.id)
            continue;
        // A body that comes out of a shadow is the one that went in.
        auto nearest = d_lost.end();
        double least = 12;
        for (auto lost = d_lost.begin(); lost != d_lost.end(); ++lost) {
            const motion apart = lost->filter.state - track.filter.state;
            const double distance = apart.dot(
                (lost->filter.covariance + track.filter.covariance + 2 * lost->filter.extent())
                    .inverse() *
                apart);
            if (distance < least) {
                least = distance;
                nearest = lost;
            }
        }
        track.id = nearest == d_lost.end() ? ++d_last_id : nearest->id;
        if (nearest != d_lost.end())
            d_lost.erase(nearest);
    }
}

//! `grace_s` is for a dwell that has yet to be looked at.
void site_tracker::end_tracks(double grace_s)
{
    const auto has_ended = [&](const site_track& track) {
        return !track.is_given &&
               (track.against_chance < assumed::birth_nats - 1 ||
                track.unseen_s - grace_s >
                    std::max(is_hidden(track) ? assumed::stop_s : assumed::coast_s, 3 * d_dwell_s));
    };
    for (const site_track& track : d_tracks)
        if (has_ended(track) && track.id)
            d_lost.push_back(track);
    d_tracks.erase(std::remove_if(d_tracks.begin(), d_tracks.end(), has_ended), d_tracks.end());
    d_lost.erase(std::remove_if(d_lost.begin(), d_lost.end(),
                                [&](const site_track& lost) {
                                    return std::abs(d_time_s - lost.hit_s) > assumed::lost_s;
                                }),
                 d_lost.end());
}

void site_tracker::add(int station, const result& found, double time_s, bool is_usable)
{
    require(station >= 0 && station < int(d_site.stations.size()) && std::isfinite(time_s),
            "a result needs its station and its time");
    d_dwell_s = found.dwell_s;
    advance(time_s);
    start_given_tracks();
    d_heard.set(station);
    for (const int index : is_usable ? links_of(station, found) : std::vector<int>{}) {
        radar_link& link = d_links[index];
        const double step_s =
            std::isnan(link.time_s) ? found.dwell_s : std::abs(time_s - link.time_s);
        link.time_s = time_s;
        link.read(found);
        if (link.is_uplink)
            locate_user(link);
        if (link.sender && link.is_heard)
            observe(index, step_s, found.dwell_frames == 0);
    }
    merge_parts();
    judge();
    end_tracks(0);
}

bool site_tracker::is_hidden(const site_track& track) const
{
    return track.has_stopped() ||
           (track.is_believed && track.notched_s > track.clear_s + d_dwell_s / 2 &&
            track.notched_s > d_time_s - 1.5 * d_dwell_s);
}

bool site_tracker::is_shown(const site_track& track) const
{
    return track.is_believed &&
           (track.is_given || is_hidden(track) || track.unseen_s < assumed::shown_coast_s + 1e-6);
}

std::map<std::string, point> site_tracker::users() const
{
    std::map<std::string, point> places = d_site.users;
    for (const radar_link& link : d_links)
        if (link.is_uplink && link.sender)
            places.emplace(link.band, *link.sender);
    return places;
}

std::vector<std::pair<point, double>> site_tracker::clutter() const
{
    std::vector<std::pair<point, double>> places;
    for (const radar_link& link : d_links)
        for (const auto& [cell, count] : link.flutter.cells())
            if (const auto place = link.sender && !link.is_uplink
                                       ? locate(*link.sender, link.receiver, cell)
                                       : std::nullopt)
                places.emplace_back(*place, count);
    return places;
}

} // namespace gr::hrf
