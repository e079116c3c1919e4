// SPDX-License-Identifier: GPL-3.0-or-later

#include "fusion.h"

#include "assumptions.h"
#include "ghost_classifier.h"
#include "kernels/report/association.h"

#include <deque>

namespace gr::hrf
{
namespace
{

class fusion
{
public:
    fusion(const station& setup, const std::vector<const band_echoes*>& bands, wall_map& walls)
        : d_array(setup.array), d_bands(bands), d_walls(walls)
    {
        for (const band_echoes* band : bands)
            d_classifiers.emplace_back(d_array, *band);
        const auto merit = [&](const band_echoes* band) {
            return std::tuple(!band->may_move, band->is_ranged, !band->echoes.empty());
        };
        const auto best = std::max_element(bands.begin(), bands.end(),
                                           [&](auto a, auto b) { return merit(a) < merit(b); });
        d_main = (*best)->may_move ? -1 : best - bands.begin();
    }

    fused_scene run()
    {
        for (int band = 0; band < int(d_bands.size()); ++band)
            d_scene.nonstationary[band] = has_nonstationary_clutter(band);
        if (d_main >= 0)
            take_main_band();
        if (d_main >= 0 && d_bands[d_main]->is_ranged)
            consult_walls();
        for (int band = 0; band < int(d_bands.size()); ++band)
            if (is_secondary(band))
                associate_band(band);
        take_secondary_bands();
        for (mover& target : d_scene.movers)
            weigh(target);
        return d_scene;
    }

private:
    bool is_secondary(int band) const { return band != d_main && !d_scene.nonstationary[band]; }
    bool agree(const echo& a, const echo& b) const
    {
        return share_direction(d_array, a, b, assumed::agreeing_beams);
    }
    bool is_near(const echo& a, const echo& b) const { return share_direction(d_array, a, b); }
    //! A gate from the noise alone, since clutter's wide error bars would reach any echo.
    bool meet(const echo& a, const echo& b) const
    {
        const double beams =
            b.band == d_main ? assumed::same_way_beams : assumed::agreeing_beams / 2;
        return d_array.distance(a, b) <
               beams * d_array.beamwidth() +
                   2 * std::sqrt(1 / a.score + 1 / b.score) / d_array.phase_slope();
    }
    int confirmations(const echo& path) const;
    bool has_nonstationary_clutter(int band) const;
    void take_main_band();
    void consult_walls();
    int root(int index) const;
    void associate_band(int band);
    bool mirrors(const mover& image, const mover& target) const;
    bool is_believable(const std::vector<const echo*>& echoes) const;
    void take_secondary_bands();
    void weigh(mover& target) const;

    const manifold& d_array;
    const std::vector<const band_echoes*>& d_bands;
    wall_map& d_walls;
    std::deque<ghost_classifier> d_classifiers;
    int d_main; //!< the best downlink, if there is one
    fused_scene d_scene;
};

int fusion::confirmations(const echo& path) const
{
    int count = 0;
    for (int band = 0; band < int(d_bands.size()); ++band)
        count += band != path.band && !d_scene.nonstationary[band] &&
                 any_in(d_bands[band]->echoes, [&](const echo& seen) { return agree(path, seen); });
    return count;
}

//! A user's motion moves all the clutter, in directions that no other band sees moving.
bool fusion::has_nonstationary_clutter(int band) const
{
    if (!d_bands[band]->may_move)
        return false;
    const auto& direct = d_bands[band]->reference;
    // A walk would move every path. So, where a dwell resolves one, the user stands if more of its
    // multipath is static than any echo holds.
    const auto outweighs = [&](const echo& path) {
        return path.snr > d_bands[band]->static_multipath * direct->snr;
    };
    if (direct && d_bands[band]->rate_cell_mps < assumed::resolved_walk_mps &&
        !any_in(d_bands[band]->echoes, outweighs))
        return false;
    // With no other band to say that nothing moves there, a few echoes may as well be people.
    const int needed = d_bands.size() > 1 ? 1 : 2;
    int unmatched = 0, strong = 0;
    std::vector<const echo*> counted;
    for (const echo& path : d_bands[band]->echoes) {
        const auto meets = [&](const echo& seen) { return meet(path, seen); };
        int support = 0;
        for (int peer = 0; peer < int(d_bands.size()); ++peer)
            if (peer != band && any_in(d_bands[peer]->echoes, meets))
                support += peer == d_main ? 2 : 1;
        if (path.is_faint || support > 1 || d_classifiers[band].of(path).kind == echo_class::part)
            continue;
        if (direct && path.snr > assumed::strongest_echo * direct->snr &&
            std::abs(path.rate_mps) < assumed::walking_mps && ++strong >= needed * needed)
            return true;
        // The points of one fast body, which a user sees from its own side, count once.
        if (std::abs(path.rate_mps) < assumed::walking_mps ||
            !any_in(counted, [&](auto seen) { return is_near(path, *seen); }))
            unmatched += support == 0 ? 2 : 1;
        counted.push_back(&path);
    }
    return unmatched >= 2 * needed * assumed::nonstationary_echoes;
}

void fusion::take_main_band()
{
    const ghost_classifier& classifier = d_classifiers[d_main];
    auto& movers = d_scene.movers;
    for (const echo& body : d_bands[d_main]->echoes) {
        if (classifier.of(body).body != &body || (body.is_faint && confirmations(body) == 0))
            continue;
        const int target = movers.size();
        const echo& front = classifier.front(body);
        movers.push_back({{}, {&front}, 0, -1, classifier.rate_spread_mps(body, front.rate_mps)});
        for (const echo& path : d_bands[d_main]->echoes)
            if (classifier.of(path).body == &body &&
                classifier.of(path).kind == echo_class::image &&
                std::none_of(movers.begin() + target, movers.end(),
                             [&](const mover& known) { return is_near(path, *known.echoes[0]); }))
                movers.push_back({{}, {&path}, 0, target});
    }
}

int fusion::root(int index) const
{
    while (d_scene.movers[index].image_of >= 0)
        index = d_scene.movers[index].image_of;
    return index;
}

//! Ghosts of crossing targets fail the range-rate test, which assumes motion along the wall. So
//! learn the walls from other targets' ghosts, and test by geometry.
void fusion::consult_walls()
{
    auto& movers = d_scene.movers;
    for (const mover& image : movers)
        if (image.image_of >= 0 &&
            image.echoes[0]->snr > assumed::remainder_share * movers[image.image_of].echoes[0]->snr)
            d_walls.learn(*movers[image.image_of].echoes[0], *image.echoes[0]);
    for (int index = 0; index < int(movers.size()); ++index)
        for (int body = 0; body < int(movers.size()) && movers[index].image_of < 0; ++body)
            if (movers[body].image_of < 0 && body != index &&
                d_walls.mirrors(*movers[body].echoes[0], *movers[index].echoes[0],
                                d_bands[d_main]->range_cell_m))
                movers[index].image_of = body;
}

//! Gives each mover the strongest echo from its direction, bodies before images.
void fusion::associate_band(int band)
{
    auto& movers = d_scene.movers;
    const std::vector<echo>& echoes = d_bands[band]->echoes;
    association_problem problem(echoes.size(), movers.size());
    for (std::size_t i = 0; i < echoes.size(); ++i) {
        problem.path_ranges[i] = echoes[i].range_m;
        if (const auto& label = d_classifiers[band].of(echoes[i]); label.kind == echo_class::part)
            problem.parents[i] = label.body - echoes.data();
        for (std::size_t j = 0; j < movers.size(); ++j) {
            problem.target_ranges[j] = movers[j].echoes[0]->range_m;
            if (agree(*movers[j].echoes[0], echoes[i]))
                problem.costs(i, j) = j + movers.size() * (movers[j].image_of >= 0);
        }
    }
    const std::vector<int> chosen = associate(problem);
    for (std::size_t j = 0; j < movers.size(); ++j)
        if (chosen[j] >= 0)
            movers[j].echoes.push_back(&echoes[chosen[j]]);
}

//! A multipath ghost lags its target by the same range and rate in every band, whoever sends.
bool fusion::mirrors(const mover& image, const mover& target) const
{
    struct lag {
        double range_m, range_gate_m, rate_mps, rate_gate_mps;
    };
    std::vector<lag> lags;
    int clear_views = 0;
    bool has_walls = false;
    for (const echo* path : image.echoes) {
        const echo* body = target.in_band(path->band);
        if (!body)
            continue;
        const band_echoes& band = *d_bands[path->band];
        // MTI biases echoes that are slower than a cell.
        const bool is_clear =
            std::min(std::abs(path->rate_mps), std::abs(body->rate_mps)) > band.rate_cell_mps;
        const lag seen{path->range_m - body->range_m,
                       3 * std::hypot(path->range_std_m, body->range_std_m) +
                           0.05 * band.range_cell_m,
                       path->rate_mps - body->rate_mps,
                       3 * std::hypot(path->rate_std_mps, body->rate_std_mps) +
                           assumed::rate_slack_mps + 0.1 * band.rate_cell_mps};
        const double behind_m = seen.range_m + seen.range_gate_m;
        const bool is_behind =
            seen.range_m > 0 && seen.range_m < assumed::farthest_image_m / 2 &&
            (!is_clear || path->snr < assumed::brightest_image * body->snr) &&
            std::abs(seen.rate_mps) <
                seen.rate_gate_mps + assumed::typical_speed_mps * behind_m /
                                         (behind_m + assumed::typical_range_m / 2);
        has_walls |= band.has_walls_for(path->score / body->score);
        clear_views += is_behind || is_clear;
        if (is_behind)
            lags.push_back(seen);
    }
    return (clear_views > 1 || has_walls) && any_in(lags, [&](const lag& a) {
               return clear_views < 2 * std::count_if(
                                            lags.begin(), lags.end(),
                                            [&](const lag& b) {
                                                return std::abs(a.range_m - b.range_m) <
                                                           a.range_gate_m + b.range_gate_m &&
                                                       std::abs(a.rate_mps - b.rate_mps) <
                                                           a.rate_gate_mps + b.rate_gate_mps;
                                            });
           });
}

//! Whether to keep a mover that the main band missed. Slow echoes may be clutter, and a lone one a
//! ghost, so both need more evidence.
bool fusion::is_believable(const std::vector<const echo*>& echoes) const
{
    const echo& first = *echoes[0];
    const auto& direct = d_bands[first.band]->reference;
    const auto walks = [](auto path) { return std::abs(path->rate_mps) < assumed::walking_mps; };
    const auto is_stronger = [&](const echo& path) { return path.score > first.score; };
    const bool is_slow = std::all_of(echoes.begin(), echoes.end(), walks);
    const bool is_outshone = d_main >= 0 && any_in(d_bands[d_main]->echoes, is_stronger);
    const auto is_resolved = [&](const echo* path) {
        return std::abs(path->rate_mps) > d_bands[path->band]->rate_cell_mps / 2 &&
               (path == &first || meet(first, *path));
    };
    const int resolved = std::count_if(echoes.begin(), echoes.end(), is_resolved);
    if (is_slow && (d_scene.nonstationary.any() || resolved < (d_bands.size() > 2 ? 2 : 1)))
        return false;
    // Users that walk move the same clutter, which a far stronger downlink sees standing still.
    const auto dwarfs = [&](const echo& path) {
        return assumed::shallow_misfit * path.score > first.score;
    };
    if (echoes.size() > 1)
        return !(is_slow && d_main >= 0 && any_in(d_bands[d_main]->echoes, dwarfs));
    // Beside a direct path it may be that path's drift, so it needs a second band, if there is one.
    return d_classifiers[first.band].of(first).kind == echo_class::none && !first.is_faint &&
           !is_outshone &&
           (!direct || d_bands.size() == 1 ||
            d_array.distance(first, *direct) > d_array.beamwidth() / 2);
}

void fusion::take_secondary_bands()
{
    std::vector<const echo*> rest;
    for (int band = 0; band < int(d_bands.size()); ++band)
        for (const echo& path : d_bands[band]->echoes) {
            const auto covers = [&](auto& seen) { return !seen.is_faint && is_near(path, seen); };
            if (is_secondary(band) && d_classifiers[band].of(path).kind != echo_class::part &&
                (d_main < 0 || !any_in(d_bands[d_main]->echoes, covers)))
                rest.push_back(&path);
        }
    std::sort(rest.begin(), rest.end(), [](auto a, auto b) { return a->score > b->score; });
    auto& movers = d_scene.movers;
    const int known = movers.size();
    for (const echo* first : rest) {
        if (any_in(movers, [&](const mover& target) { return is_near(*first, *target.echoes[0]); }))
            continue;
        mover found{{}, {first}};
        for (const echo* path : rest)
            if (!found.in_band(path->band) && agree(*first, *path))
                found.echoes.push_back(path);
        if (is_believable(found.echoes))
            movers.push_back(found);
    }
    for (int index = known; index < int(movers.size()); ++index)
        for (int body = 0; body < int(movers.size()) && movers[index].image_of < 0; ++body)
            if (root(body) != index && mirrors(movers[index], movers[body]))
                movers[index].image_of = body;
    for (mover& target : movers)
        target.image_of = target.image_of < 0 ? -1 : root(target.image_of);
}

void fusion::weigh(mover& target) const
{
    // Inverse-variance weights, with a floor for glint, which shifts each band's angle differently.
    const double floor = std::pow(assumed::glint_beams * d_array.beamwidth(), 2);
    const direction origin = *target.echoes[0];
    direction sum{0};
    double weights = 0, variance = 0, scatter = 0;
    for (const echo* path : target.echoes) {
        const double weight = 1 / (path->variance + (path->band == d_main ? 1 : 4) * floor);
        weights += weight;
        const direction offset = d_array.offset(origin, *path);
        sum = {sum.coordinate + weight * offset.coordinate, sum.tilt + weight * offset.tilt};
        variance += weight * weight * path->variance;
    }
    static_cast<direction&>(target) = d_array.moved(origin, sum, 1 / weights, d_array.whole());
    for (const echo* path : target.echoes)
        scatter += std::pow(d_array.distance(target, *path), 2) /
                   (path->variance + (path->band == d_main ? 1 : 4) * floor);
    target.variance = std::max(variance / (weights * weights),
                               scatter / weights / std::max<int>(target.echoes.size() - 1, 1));
}

} // namespace

const echo* mover::in_band(int band) const
{
    const auto found = std::find_if(echoes.begin(), echoes.end(),
                                    [&](const echo* path) { return path->band == band; });
    return found == echoes.end() ? nullptr : *found;
}

fused_scene fuse(const station& setup, const std::vector<const band_echoes*>& bands,
                 wall_map& walls)
{
    return fusion(setup, bands, walls).run();
}

} // namespace gr::hrf
