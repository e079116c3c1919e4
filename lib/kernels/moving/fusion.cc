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
            if (is_helper(band))
                join(band);
        take_the_rest();
        for (mover& own : d_scene.movers)
            weigh(own);
        return d_scene;
    }

private:
    bool is_helper(int band) const { return band != d_main && !d_scene.nonstationary[band]; }
    bool agree(const echo& a, const echo& b) const
    {
        return share_direction(d_array, a, b, assumed::agreeing_beams);
    }
    bool is_near(const echo& a, const echo& b) const
    {
        return share_direction(d_array, a, b, assumed::same_way_beams);
    }
    //! Clutter's error bars are wide enough to reach any other echo, so here only the noise counts.
    bool meet(const echo& a, const echo& b) const
    {
        const double beams =
            b.band == d_main ? assumed::same_way_beams : assumed::agreeing_beams / 2;
        return d_array.distance(a, b) <
               beams * d_array.beamwidth() +
                   2 * std::sqrt(1 / a.score + 1 / b.score) / d_array.phase_slope();
    }
    template <typename Test>
    bool has_echo(int band, Test test) const
    {
        return std::any_of(d_bands[band]->echoes.begin(), d_bands[band]->echoes.end(), test);
    }
    int witnesses(const echo& path) const;
    bool has_nonstationary_clutter(int band) const;
    void take_main_band();
    void consult_walls();
    int root(int index) const;
    void join(int band);
    bool mirrors(const mover& image, const mover& target) const;
    bool is_believable(const mover& own) const;
    void take_the_rest();
    void weigh(mover& own) const;

    const manifold& d_array;
    const std::vector<const band_echoes*>& d_bands;
    wall_map& d_walls;
    std::deque<ghost_classifier> d_classifiers;
    int d_main; //!< the best downlink, if there is one
    fused_scene d_scene;
};

int fusion::witnesses(const echo& path) const
{
    int count = 0;
    for (int band = 0; band < int(d_bands.size()); ++band)
        count += band != path.band && !d_scene.nonstationary[band] &&
                 has_echo(band, [&](const echo& other) { return agree(path, other); });
    return count;
}

//! A user's motion moves all the clutter, in directions that no other band sees moving.
bool fusion::has_nonstationary_clutter(int band) const
{
    if (!d_bands[band]->may_move)
        return false;
    const auto& direct = d_bands[band]->reference;
    int strangers = 0;
    std::vector<const echo*> counted;
    for (const echo& path : d_bands[band]->echoes) {
        int others = 0;
        for (int other = 0; other < int(d_bands.size()); ++other)
            others +=
                other == band || !has_echo(other, [&](const echo& own) { return meet(path, own); })
                    ? 0
                : other == d_main ? 2
                                  : 1;
        if (path.is_faint || others > 1 || d_classifiers[band].of(path).kind == echo_class::part)
            continue;
        if (direct && path.snr > assumed::strongest_echo * direct->snr &&
            std::abs(path.rate_mps) < assumed::walking_mps)
            return true;
        // The points of one fast body, which a user sees from its own side, count once.
        if (std::abs(path.rate_mps) < assumed::walking_mps ||
            std::none_of(counted.begin(), counted.end(),
                         [&](auto own) { return is_near(path, *own); }))
            strangers += others == 0 ? 2 : 1;
        counted.push_back(&path);
    }
    return strangers >= 2 * assumed::nonstationary_echoes;
}

void fusion::take_main_band()
{
    const ghost_classifier& classifier = d_classifiers[d_main];
    auto& movers = d_scene.movers;
    for (const echo& body : d_bands[d_main]->echoes) {
        if (classifier.of(body).body != &body || (body.is_faint && witnesses(body) == 0))
            continue;
        const int target = movers.size();
        const echo& front = classifier.front(body);
        movers.push_back({{}, {&front}, 0, -1, classifier.rate_spread_mps(body, front.rate_mps)});
        for (const echo& path : d_bands[d_main]->echoes)
            if (classifier.of(path).body == &body &&
                classifier.of(path).kind == echo_class::image &&
                std::none_of(movers.begin() + target, movers.end(),
                             [&](const mover& own) { return is_near(path, *own.echoes[0]); }))
                movers.push_back({{}, {&path}, 0, target});
    }
}

int fusion::root(int index) const
{
    while (d_scene.movers[index].image_of >= 0)
        index = d_scene.movers[index].image_of;
    return index;
}

//! What moves across a street shows no law in its images' rates, but the traffic has shown the
//! walls.
void fusion::consult_walls()
{
    auto& movers = d_scene.movers;
    for (const mover& own : movers)
        if (own.image_of >= 0 &&
            own.echoes[0]->snr > assumed::remainder_share * movers[own.image_of].echoes[0]->snr)
            d_walls.learn(*movers[own.image_of].echoes[0], *own.echoes[0]);
    for (int index = 0; index < int(movers.size()); ++index)
        for (int other = 0; other < int(movers.size()) && movers[index].image_of < 0; ++other)
            if (movers[other].image_of < 0 && other != index &&
                d_walls.mirrors(*movers[other].echoes[0], *movers[index].echoes[0],
                                d_bands[d_main]->range_cell_m))
                movers[index].image_of = other;
}

//! Gives each mover the strongest echo from its direction, the bodies before their images.
void fusion::join(int band)
{
    auto& movers = d_scene.movers;
    const std::vector<echo>& echoes = d_bands[band]->echoes;
    association_problem problem(echoes.size(), movers.size());
    for (std::size_t i = 0; i < echoes.size(); ++i) {
        problem.path_ranges[i] = echoes[i].range_m;
        if (const auto& tie = d_classifiers[band].of(echoes[i]); tie.kind == echo_class::part)
            problem.parents[i] = tie.body - echoes.data();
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

//! An image trails its target by the same range and rate in every band, whoever sends.
bool fusion::mirrors(const mover& image, const mover& target) const
{
    struct lag {
        double range_m, range_tolerance_m, rate_mps, rate_tolerance_mps;
    };
    std::vector<lag> lags;
    int clear_views = 0;
    for (const echo* path : image.echoes) {
        const echo* body = target.in_band(path->band);
        if (!body)
            continue;
        const band_echoes& band = *d_bands[path->band];
        // Removing the clutter bends what is slower than a cell.
        const bool is_clear =
            std::min(std::abs(path->rate_mps), std::abs(body->rate_mps)) > band.rate_cell_mps;
        const lag own{path->range_m - body->range_m,
                      3 * std::hypot(path->range_std_m, body->range_std_m) +
                          0.05 * band.range_cell_m,
                      path->rate_mps - body->rate_mps,
                      3 * std::hypot(path->rate_std_mps, body->rate_std_mps) +
                          assumed::rate_slack_mps + 0.1 * band.rate_cell_mps};
        const double behind_m = own.range_m + own.range_tolerance_m;
        const bool trails =
            own.range_m > 0 && own.range_m < assumed::farthest_image_m / 2 &&
            (!is_clear || path->snr < assumed::brightest_image * body->snr) &&
            std::abs(own.rate_mps) <
                own.rate_tolerance_mps + assumed::typical_speed_mps * behind_m /
                                             (behind_m + assumed::typical_range_m / 2);
        clear_views += trails || is_clear;
        if (trails)
            lags.push_back(own);
    }
    int alike = 0;
    for (const lag& first : lags)
        alike =
            std::max<int>(alike, std::count_if(lags.begin(), lags.end(), [&](const lag& second) {
                              return std::abs(first.range_m - second.range_m) <
                                         first.range_tolerance_m + second.range_tolerance_m &&
                                     std::abs(first.rate_mps - second.rate_mps) <
                                         first.rate_tolerance_mps + second.rate_tolerance_mps;
                          }));
    return 2 * alike > clear_views;
}

//! One band is enough only where nothing speaks against it.
bool fusion::is_believable(const mover& own) const
{
    const echo& first = *own.echoes[0];
    const auto& direct = d_bands[first.band]->reference;
    const bool is_slow = std::all_of(own.echoes.begin(), own.echoes.end(), [](const echo* path) {
        return std::abs(path->rate_mps) < assumed::walking_mps;
    });
    const bool is_outshone =
        d_main >= 0 && has_echo(d_main, [&](const echo& path) { return path.score > first.score; });
    const auto is_plain = [&](const echo* path) {
        return std::abs(path->rate_mps) > d_bands[path->band]->rate_cell_mps / 2 &&
               (path == &first || meet(first, *path));
    };
    if (is_slow &&
        (d_scene.nonstationary.any() || std::count_if(own.echoes.begin(), own.echoes.end(),
                                                      is_plain) < (d_bands.size() > 2 ? 2 : 1)))
        return false;
    if (own.echoes.size() > 1)
        return true;
    return d_classifiers[first.band].of(first).kind == echo_class::none && !first.is_faint &&
           !is_outshone && (!direct || d_array.distance(first, *direct) > d_array.beamwidth() / 2);
}

//! What only the other bands see.
void fusion::take_the_rest()
{
    std::vector<const echo*> rest;
    for (int band = 0; band < int(d_bands.size()); ++band)
        for (const echo& path : d_bands[band]->echoes)
            if (is_helper(band) && d_classifiers[band].of(path).kind != echo_class::part &&
                (d_main < 0 ||
                 !has_echo(
                     d_main, [&](const echo& own) { return !own.is_faint && is_near(path, own); })))
                rest.push_back(&path);
    std::sort(rest.begin(), rest.end(), [](auto a, auto b) { return a->score > b->score; });
    auto& movers = d_scene.movers;
    const int known = movers.size();
    for (const echo* first : rest) {
        if (std::any_of(movers.begin(), movers.end(),
                        [&](const mover& own) { return is_near(*first, *own.echoes[0]); }))
            continue;
        mover found{{}, {first}};
        for (const echo* path : rest)
            if (!found.in_band(path->band) && agree(*first, *path))
                found.echoes.push_back(path);
        if (is_believable(found))
            movers.push_back(found);
    }
    for (int index = known; index < int(movers.size()); ++index)
        for (int other = 0; other < int(movers.size()) && movers[index].image_of < 0; ++other)
            if (root(other) != index && mirrors(movers[index], movers[other]))
                movers[index].image_of = other;
    for (mover& own : movers)
        own.image_of = own.image_of < 0 ? -1 : root(own.image_of);
}

void fusion::weigh(mover& own) const
{
    // Unresolved points and bounces shift each band's angle its own way, whatever the noise.
    const double floor = std::pow(assumed::glint_beams * d_array.beamwidth(), 2);
    const direction origin = *own.echoes[0];
    direction sum{0};
    double weights = 0, variance = 0, scatter = 0;
    for (const echo* path : own.echoes) {
        const double weight = 1 / (path->variance + (path->band == d_main ? 1 : 4) * floor);
        weights += weight;
        const direction offset = d_array.offset(origin, *path);
        sum = {sum.coordinate + weight * offset.coordinate, sum.tilt + weight * offset.tilt};
        variance += weight * weight * path->variance;
    }
    static_cast<direction&>(own) = d_array.moved(origin, sum, 1 / weights, d_array.whole());
    for (const echo* path : own.echoes)
        scatter += std::pow(d_array.distance(own, *path), 2) /
                   (path->variance + (path->band == d_main ? 1 : 4) * floor);
    own.variance = std::max(variance / (weights * weights),
                            scatter / weights / std::max<int>(own.echoes.size() - 1, 1));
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
