// SPDX-License-Identifier: GPL-3.0-or-later

#include "link_scan.h"

#include "assignment.h"
#include "assumptions.h"

namespace gr::hrf
{
namespace
{

constexpr double echo_gate = 30, car_gate = 8; // squared deviations
constexpr double limb_chance = 0.2; // that a torso has faded, and a limb gives the strongest echo
constexpr double best_detection = 0.85;

double ratio_of(double level_db) { return std::exp(level_db * std::log(10) / 10); }

//! How likely a body's strongest echo is to lie that far from its mean, over the likeliest.
double fade_odds(double over_mean_db)
{
    return ratio_of(std::min(over_mean_db + assumed::fade_db, 0.0)) /
           (1 + ratio_of(over_mean_db - 2 * assumed::fade_db));
}

//! A cheap test, before the innovation: a path twice a car's length off cannot be the body's.
bool is_far(const echo_model& model, const motion_spread& spread, const plot& echo)
{
    const double offset_m = echo.value[length_axis] - model.value[length_axis];
    return offset_m * offset_m >
           echo_gate * (4 * (spread(0, 0) + spread(1, 1)) + echo.variance[length_axis]);
}

double density_of(const echo_model& model, const motion_spread& spread, const plot& echo)
{
    return is_far(model, spread, echo) ? 0 : innovation(model, spread, echo).density;
}

} // namespace

link_scan::link_scan(radar_link& link, int index, std::vector<site_track>& tracks, double time_s,
                     double step_s)
    : d_link(link), d_index(index), d_tracks(tracks), d_time_s(time_s), d_step_s(step_s),
      d_chance((link.mean_count + 1) / assumed::echo_volume), d_echoes(link.echoes),
      d_flutter(d_echoes.size()), d_parts(Eigen::ArrayXd::Zero(d_echoes.size())),
      d_believed_parts(d_parts), d_is_taken(d_echoes.size())
{
    for (int echo = 0; echo < d_flutter.size(); ++echo)
        d_flutter[echo] = link.flutter.density(d_echoes[echo]);
}

double link_scan::over_mean_db(const site_track& track, const plot& echo) const
{
    if (!echo.has(bearing_axis) && !echo.has(length_axis)) // there is no other to choose
        return 0;
    const double strength_db = d_link.strength_db(echo, track.filter.place());
    if (const auto seen = track.links.find(d_index);
        seen != track.links.end() && seen->second.strength_db.count > 0)
        return strength_db - seen->second.strength_db.mean;
    return std::isnan(d_link.usual_db)
               ? 0
               : std::min(strength_db - d_link.usual_db + assumed::fade_db, 0.0);
}

void link_scan::explain(const site_track& track, double belief)
{
    const motion_spread spread = track.filter.covariance + track.filter.part_extent();
    const auto add = [&](const point& sender, bool is_claimed) {
        const echo_model model(sender, d_link.receiver, track.filter.state);
        for (int echo = 0; echo < d_parts.size(); ++echo) {
            if (double density = density_of(model, spread, d_echoes[echo]); density > 0) {
                // A part does not outshine its body.
                density *= belief * assumed::parts_a_dwell /
                           (1 + ratio_of(over_mean_db(track, d_echoes[echo]) - 10));
                d_parts[echo] += density;
                d_believed_parts[echo] += is_claimed ? density : 0;
            }
        }
    };
    add(*d_link.sender, track.is_believed);
    for (const point& image : d_link.site.images(*d_link.sender, track.filter.place()))
        add(image, false);
}

bool link_scan::is_spare(int echo) const
{
    return !d_is_taken[echo] && d_parts[echo] < assumed::birth_parts * d_chance;
}

std::vector<plot> link_scan::unclaimed() const
{
    std::vector<plot> found;
    for (int echo = 0; echo < d_parts.size(); ++echo)
        if (2 * d_believed_parts[echo] < d_chance + d_flutter[echo] + d_parts[echo])
            found.push_back(d_echoes[echo]);
    return found;
}

Eigen::ArrayXd link_scan::odds_of(const site_track& track) const
{
    const body_filter& filter = track.filter;
    const echo_model model = d_link.model(filter.state);
    const motion_spread spread = filter.covariance + filter.extent(),
                        wide = filter.covariance + filter.part_extent();
    Eigen::ArrayXd odds = Eigen::ArrayXd::Zero(d_echoes.size());
    for (int index = 0; index < odds.size(); ++index) {
        const plot& echo = d_echoes[index];
        if (d_is_taken[index] || is_far(model, wide, echo))
            continue;
        if (const innovation limb(model, wide, echo); limb.distance < echo_gate)
            odds[index] = ((1 - limb_chance) * innovation(model, spread, echo).density +
                           limb_chance * limb.density) *
                          fade_odds(over_mean_db(track, echo));
    }
    return odds / (d_chance + d_flutter + d_parts);
}

void link_scan::associate()
{
    // Bodies choose first, then what has lasted, and last the new.
    std::array<std::vector<site_track*>, 3> ranks;
    for (site_track& track : d_tracks)
        ranks[track.is_believed || track.is_given ? 0
              : track.against_chance > 0          ? 1
                                                  : 2]
            .push_back(&track);
    for (const auto& rank : ranks) {
        std::vector<site_track*> seen;
        std::copy_if(rank.begin(), rank.end(), std::back_inserter(seen),
                     [&](const site_track* track) { return d_link.sees(track->filter.place()); });
        rmatrix costs(seen.size(), d_echoes.size());
        for (int row = 0; row < costs.rows(); ++row)
            costs.row(row) = odds_of(*seen[row]).unaryExpr([](double odds) {
                return odds > 0 ? -std::log(odds) : INFINITY;
            });
        const std::vector<int> chosen = cheapest_assignment(costs, 0);
        for (const int echo : chosen)
            if (echo >= 0)
                d_is_taken[echo] = true;
        if (&rank == &ranks.front()) {
            d_is_bodys = d_is_taken;
            for (std::size_t row = 0; row < seen.size(); ++row)
                if (chosen[row] < 0)
                    d_link.missed.push_back(
                        {d_link.model(seen[row]->filter.state).value, {1e-4, 0, 0}, INFINITY});
        }
        for (int row = 0; row < costs.rows(); ++row)
            weigh(*seen[row], chosen[row],
                  chosen[row] < 0 ? 0 : std::exp(-costs(row, chosen[row])));
        for (const site_track* track : rank)
            if (&rank != &ranks.back() || track->hit_s == d_time_s)
                explain(*track,
                        &rank == &ranks.front() ? 1 : 1 / (1 + std::exp(-track->against_chance)));
    }
}

void link_scan::weigh(site_track& track, int echo, double odds)
{
    link_evidence& seen = track.evidence_of(d_index, d_link.station, d_link.is_uplink);
    // The chance of an echo from any body here, and then from this one, which may be in a shadow.
    const double nominal = d_link.detection_chance(track.filter.state),
                 usual = nominal * std::min(d_link.hits / d_link.expected_hits, 1.0),
                 detection = best_detection * usual *
                             std::min((seen.hits.mean * seen.hits.count + 0.5) /
                                          (seen.expected.mean * seen.hits.count + 1),
                                      1.0);
    const bool is_notched =
        std::abs(d_link.model(track.filter.state).value[rate_axis]) < assumed::notch_mps;
    (is_notched ? track.notched_s : track.clear_s) = d_time_s;
    const double ratio = 1 - detection + detection * odds, hit = odds / (odds + assumed::hit_odds);
    track.against_chance = std::min(
        track.against_chance + std::min(std::log(ratio), assumed::most_nats), assumed::surest_nats);
    if (track.is_believed) {
        d_link.hits += hit - d_link.hits / 100;
        d_link.expected_hits += nominal - d_link.expected_hits / 100;
    }
    seen.expected.add(usual, d_step_s * usual, assumed::evidence_s);
    seen.hits.add(hit, d_step_s * usual, assumed::evidence_s);
    if (echo < 0 || (detection * odds < ratio / 2 && !track.is_given))
        return;
    describe(track, seen, d_echoes[echo]);
    correct(track, echo);
    note_doppler(track);
    track.elevation_deg = d_echoes[echo].elevation_deg;
    if (track.is_given || (hit > 0.5 && (!d_link.is_uplink || seen.hits.mean > 0.3))) {
        track.is_given &= !d_echoes[echo].has(length_axis) || track.hits < 3;
        track.hits += track.hit_s != d_time_s;
        track.hit_s = d_time_s;
        track.unseen_s = 0;
    }
}

void link_scan::describe(site_track& track, link_evidence& seen, const plot& echo) const
{
    const auto note = [&](fading_mean& mean, double sample) {
        mean.add(sample, d_step_s, assumed::evidence_s);
    };
    const double strength_db = d_link.strength_db(echo, track.filter.place());
    const echo_model model = d_link.model(track.filter.state);
    const motion_spread spread = track.filter.covariance + track.filter.part_extent();
    for (auto rival = d_echoes.begin(); rival != d_echoes.end() && !track.has_company; ++rival)
        track.has_company = innovation(model, spread, *rival).distance > echo_gate;
    note(seen.strength_db, strength_db);
    note(seen.over_usual_db, std::isnan(d_link.usual_db) ? 0 : strength_db - d_link.usual_db);
    note(seen.mirrored, d_link.mirrored(echo));
    note(seen.behind, d_link.behind(echo));
    bool is_opposed = false;
    for (std::size_t near = 0; near < d_echoes.size(); ++near)
        is_opposed |= !d_is_bodys[near] && d_link.are_opposed(echo, d_echoes[near]);
    note(seen.flutter, d_link.flutter.count_near(echo) + assumed::opposed_count * is_opposed);
}

void link_scan::correct(site_track& track, int index)
{
    body_filter& filter = track.filter;
    plot echo = d_echoes[index];
    const echo_model model = d_link.model(filter.state);
    motion_spread spread = filter.extent();
    if (filter.is_car) {
        // The mean of its strong echoes lies nearer its centre than any one does.
        Eigen::Vector3d sum = Eigen::Vector3d::Zero();
        double weights = 0, squares = 0;
        for (int more = 0; more < int(d_echoes.size()); ++more) {
            const innovation fit(model, filter.covariance + spread, d_echoes[more]);
            if (more == index || (!d_is_taken[more] && fit.distance < car_gate)) {
                const double weight =
                    std::min(ratio_of((d_echoes[more].score_db - echo.score_db) / 2), 2.0);
                sum += weight * fit.offset;
                weights += weight;
                squares += weight * weight;
            }
        }
        echo.value = echo.value.array().isNaN().select(echo.value, model.value + sum / weights);
        spread *= squares / weights / weights;
    } else if (limb_chance * density_of(model, filter.covariance + filter.part_extent(), echo) >
               (1 - limb_chance) * density_of(model, filter.covariance + spread, echo)) {
        spread = filter.part_extent();
    }
    filter.update({model, filter.covariance + spread, echo});
}

//! A spectrogram stays with one link while that sees the body, and prefers a downlink.
void link_scan::note_doppler(site_track& track) const
{
    if (track.doppler_link >= 0 && track.doppler_link != d_index &&
        d_time_s - track.doppler_s < 2 * assumed::shown_coast_s &&
        (d_link.is_uplink || !track.links[track.doppler_link].is_uplink))
        return;
    track.doppler_link = d_index;
    track.doppler_s = d_time_s;
    track.doppler.clear();
    const echo_model model = d_link.model(track.filter.state);
    const motion_spread spread = track.filter.covariance + track.filter.part_extent();
    for (int index = 0; index < int(d_echoes.size()); ++index)
        if (const plot& echo = d_echoes[index];
            echo.has(rate_axis) && density_of(model, spread, echo) > d_chance + d_flutter[index])
            track.doppler.emplace_back(echo.value[rate_axis] / 2, echo.score_db);
}

} // namespace gr::hrf
