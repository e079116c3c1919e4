// SPDX-License-Identifier: GPL-3.0-or-later

#include "site_track.h"

#include "assumptions.h"

#include <Eigen/LU>

namespace gr::hrf
{

link_evidence& site_track::evidence_of(int link, int station, bool is_uplink)
{
    link_evidence& evidence = links[link];
    evidence.station = station;
    evidence.is_uplink = is_uplink;
    return evidence;
}

void site_track::note_travel()
{
    const auto squared_deviations = [](const point& offset, Eigen::Matrix2d spread, double more) {
        spread.diagonal().array() += more * more;
        return offset.dot(spread.inverse() * offset);
    };
    const double moved = squared_deviations(
                     filter.place() - at_birth.place(),
                     (filter.covariance + at_birth.covariance).topLeftCorner<2, 2>(),
                     std::sqrt(2) * assumed::crown_m),
                 moving = squared_deviations(filter.velocity(),
                                             filter.covariance.bottomRightCorner<2, 2>(),
                                             assumed::flutter_mps);
    // A gust gives leaves a speed for a moment, so only a believed body keeps its best.
    const double now = (moved + moving) / 2;
    travel_nats = is_believed && moved > 4 ? std::max(travel_nats, now)
                                           : travel_nats + (now - travel_nats) / std::min(hits, 3);
}

bool site_track::has_stopped() const
{
    return is_believed && filter.velocity().norm() <
                              std::max(assumed::stop_share * speed_mps.mean, assumed::flutter_mps);
}

double site_track::against_flutter() const
{
    double flutter = 0, level_db = 0, weights = 1e-9;
    for (const auto& [index, link] : links) {
        flutter += link.hits.mean * link.flutter.mean;
        weights += link.hits.mean;
        level_db +=
            link.hits.mean * std::clamp(link.over_usual_db.mean + assumed::fade_db, -15.0, 5.0);
    }
    return assumed::travel_prior_nats + assumed::decibel_nats * level_db / weights + travel_nats -
           assumed::map_nats * std::log1p(4 * flutter / weights);
}

double site_track::against_image() const
{
    struct view {
        double hits = 0, downlink_misses = 0, uplink_misses = 0;
    };
    std::map<int, view> views; // by station
    double nats = prior_nats - has_company * assumed::young_nats / hits, ghostly = 0,
           all_hits = 1e-9;
    for (const auto& [index, link] : links) {
        const double sure = link.hits.count / (link.hits.count + 1), hit = sure * link.hits.mean;
        const double behind = link.behind.mean;
        view& at = views[link.station];
        at.hits += hit;
        (link.is_uplink ? at.uplink_misses : at.downlink_misses) +=
            sure * std::max(link.expected.mean - link.hits.mean, 0.0);
        nats += hit * ((link.is_uplink ? assumed::uplink_hit_nats * (1 - behind)
                                       : assumed::downlink_hit_nats * (1 - behind / 3)) -
                       assumed::mirrored_nats * link.mirrored.mean);
        ghostly += hit * behind;
        all_hits += hit;
    }
    // A wall may hide a body from any station but the one that sees it best.
    const auto best = std::max_element(
        views.begin(), views.end(), [](auto& a, auto& b) { return a.second.hits < b.second.hits; });
    for (const auto& [station, at] : views)
        nats -= station == best->first
                    ? assumed::downlink_miss_nats * at.downlink_misses +
                          assumed::uplink_miss_nats * at.uplink_misses
                    : assumed::downlink_miss_nats * at.downlink_misses / (views.size() - 1);
    return nats - assumed::behind_nats * ghostly / all_hits;
}

double site_track::score() const
{
    if (is_given)
        return assumed::surest_nats;
    return -std::log(std::exp(-against_chance) + std::exp(-against_flutter()) +
                     std::exp(-against_image()));
}

} // namespace gr::hrf
