#include "detector.h"

#include "direct_path.h"
#include "kernels/math/statistics.h"
#include "labels.h"
#include "noise_profile.h"
#include "pruning.h"

#include <utility>

namespace gr::hrf
{
namespace
{

constexpr double unstated_leak_share = 0.02; // covers about 8 degrees rms of phase error

constexpr double leak_score = 3;
constexpr double leak_ceiling = 0.1; // of the direct path's power
constexpr double coherent_score = 3; // of the misfit, below which no coherent source can hide

} // namespace

detector::detector(model_fit& fit, const significance& test)
    : d_fit(fit), d_test(test), d_search(fit, test)
{
    expect_array_error(0);
}

void detector::expect_array_error(double variance)
{
    const double stated = d_fit.setup.gain_variance + d_fit.setup.phase_variance;
    d_leak_share = std::max(3 * std::max(stated, variance), unstated_leak_share);
}

detector::survey detector::look(bool independent)
{
    return {d_fit.scan_bands(d_fit.setup.coarse, d_fit.frame.bands, independent),
            summarise_residuals(d_fit), independent};
}

band_scores detector::scores_at(const survey& view, double coordinate) const
{
    band_scores scores;
    for (int band = 0; band < int(view.scans.size()); ++band) {
        if (view.scans[band].size() == 0)
            continue;
        const auto& total = d_fit.bands[band];
        const residual_summary& rest = view.residuals[band];
        const double dims = total.free_values / total.snapshots;
        const double snapshots = view.independent ? rest.free_values / dims : total.snapshots;
        const double level = view.independent ? rest.noise : total.noise;
        const double gain = d_fit.setup.coarse.value_at(view.scans[band], coordinate);
        const double floor = std::max((dims * level - gain) / (dims - 1), 1e-3 * level) +
                             rest.smear_power +
                             (view.independent ? 0 : d_leak_share * rest.echo_power);
        scores.entries.push_back(
            {band, snapshots, power_score(gain, snapshots, floor, snapshots * (dims - 1))});
    }
    return scores;
}

bool detector::is_top_peak(const survey& view, int band, double coordinate) const
{
    // On the flank of another source's peak, the power is that source's.
    const double level = view.independent ? view.residuals[band].noise : d_fit.bands[band].noise;
    return d_fit.setup.coarse.value_at(view.scans[band], coordinate) - level >
           0.8 * (view.scans[band].maxCoeff() - level);
}

bool detector::widen_visibility(const survey& view, model& current) const
{
    // A band takes one more source at a time, since each changes its scan.
    std::vector<std::pair<double, source*>> best(view.scans.size(),
                                                 {band_scores::seen_score, nullptr});
    for (source& path : current.sources) {
        if (!path.is_target() || path.bands == d_fit.frame.bands)
            continue;
        for (const auto& [band, snapshots, score] : scores_at(view, path.coordinate).entries) {
            if (!path.bands[band] && score > best[band].first &&
                is_top_peak(view, band, path.coordinate))
                best[band] = {score, &path};
        }
    }
    bool changed = false;
    for (std::size_t band = 0; band < best.size(); ++band) {
        if (best[band].second) {
            best[band].second->bands.set(band);
            changed = true;
        }
    }
    return changed;
}

bool detector::add_leaks(const survey& view, model& current) const
{
    frame_data& frame = d_fit.frame;
    if (!(frame.info.flags & frame_flags::leaking))
        return false;
    const station& setup = d_fit.setup;
    const band_set dominant = find_direct_paths(frame);
    band_set served; // a band takes one more source at a time
    for (int user = 0; user < setup.band_count(); ++user) {
        if (!dominant[user])
            continue;
        const direct_path_match direct = match_direct_path(frame, user);
        for (const auto& [band, snapshots, score] : scores_at(view, direct.coordinate).entries) {
            const double gain = setup.coarse.value_at(view.scans[band], direct.coordinate);
            if (band == user || served[band] || score < leak_score ||
                gain > leak_ceiling * direct.power || !is_top_peak(view, band, direct.coordinate))
                continue;
            auto leak = std::find_if(current.sources.begin(), current.sources.end(),
                                     [&](const source& path) { return path.leak_of == user; });
            if (leak == current.sources.end()) {
                const double slack = 0.02 * setup.array.beamwidth();
                leak = current.sources.insert(
                    leak, {direct.coordinate,
                           {},
                           {direct.coordinate - slack, direct.coordinate + slack}});
                leak->leak_of = user;
            }
            served[band] = !leak->bands[band];
            leak->bands.set(band);
        }
    }
    return served.any();
}

bool detector::add_source(const survey& view, model& current) const
{
    const search_grid& grid = d_fit.setup.coarse;
    const interval whole = d_fit.setup.array.whole();
    rvector fused = rvector::Zero(grid.size());
    double loudest = -INFINITY;
    int loudest_band = -1;
    for (int band = 0; band < int(view.scans.size()); ++band) {
        if (view.scans[band].size() == 0)
            continue;
        const double snapshots = d_fit.bands[band].snapshots;
        const double level =
            view.independent ? view.residuals[band].noise : d_fit.bands[band].noise;
        fused += snapshots / level * view.scans[band];
        if (const double height = std::sqrt(snapshots) * (view.scans[band].maxCoeff() / level - 1);
            height > loudest) {
            loudest = height;
            loudest_band = band;
        }
    }
    if (loudest_band < 0)
        return false;
    for (const rvector* values : {&std::as_const(fused), &view.scans[loudest_band]}) {
        const double coordinate = grid.peaks(*values, whole)[0].coordinate;
        const band_scores scores = scores_at(view, coordinate);
        if (d_test.margin(scores) < 0)
            continue;
        source found{coordinate, {}, whole};
        for (const auto& [band, snapshots, score] : scores.entries)
            found.bands[band] = score > scores.seen_threshold();
        // What most bands see, the rest may see too, behind their users. Pruning decides.
        if (2 * found.bands.count() > scores.entries.size())
            for (const auto& entry : scores.entries)
                found.bands.set(entry.band);
        current.sources.push_back(found);
        return true;
    }
    return false;
}

bool detector::extend(model& current)
{
    const bool has_room = current.target_count() < max_targets;
    const survey apart = look(true);
    if (widen_visibility(apart, current) || add_leaks(apart, current) ||
        (has_room && add_source(apart, current)))
        return true;
    if (std::none_of(
            apart.residuals.begin(), apart.residuals.end(),
            [](const residual_summary& rest) { return rest.misfit_score() > coherent_score; }))
        return false;
    const survey plain = look(false);
    return widen_visibility(plain, current) || (has_room && add_source(plain, current));
}

bool detector::narrow_visibility(model& current)
{
    const auto& evidence = weigh_sources(d_fit, current.sources.size(), d_leak_share);
    // A band gives up one source at a time, since two that overlap each look needless.
    std::vector<std::pair<double, source*>> worst(d_fit.bands.size(), {0, nullptr});
    for (std::size_t i = 0; i < evidence.size(); ++i) {
        band_set held;
        const band_scores& scores = evidence[i].scores;
        for (std::size_t entry = 0; entry < scores.entries.size(); ++entry) {
            const auto [band, snapshots, score] = scores.entries[entry];
            held.set(band);
            const double shortfall =
                score - (current.sources[i].is_leak() ? leak_score - 1 : scores.seen_threshold());
            // In a full band, a doubtful source would keep a real one out.
            const bool excused =
                evidence[i].is_shadowed(entry) && d_fit.bands[band].free_dims > 1 && score > 0;
            if (shortfall < worst[band].first && !excused && !current.sources[i].is_user())
                worst[band] = {shortfall, &current.sources[i]};
        }
        current.sources[i].bands = held;
    }
    bool changed = false;
    for (std::size_t band = 0; band < worst.size(); ++band) {
        if (worst[band].second) {
            worst[band].second->bands.reset(band);
            changed = true;
        }
    }
    const std::size_t count = current.sources.size();
    current = current.without([](const source& path) { return path.bands.none(); });
    changed |= current.sources.size() < count;
    return changed;
}

void detector::complete(model& current, bool fit_noise)
{
    const int most_rounds = 3 * d_fit.setup.elements() + 8;
    double cost = d_fit.refine(current);
    bool polished = false;
    int retreats = 0; // a source on the threshold could come and go for ever
    for (int round = 0; round < most_rounds && retreats <= d_fit.setup.elements() &&
                        (round < 2 || !d_fit.out_of_budget());
         ++round) {
        if (fit_noise) {
            fit_channel_noise(d_fit, current);
            cost = d_fit.evaluate(current);
        }
        if (d_search.split_merged(current, cost))
            continue;
        // A misplaced source leaves a residual that one more source would otherwise absorb.
        const auto residuals = summarise_residuals(d_fit);
        model extended = current;
        const bool grew = extend(extended);
        if (grew && !polished && !current.sources.empty() &&
            std::any_of(residuals.begin(), residuals.end(), [](const residual_summary& rest) {
                return rest.misfit_score() > coherent_score;
            })) {
            polished = true;
            if (const double before = std::exchange(cost, d_search.improve(current, cost));
                cost < before)
                continue;
        }
        if (grew) {
            current = extended;
            polished = false;
        } else if (drop_unsupported(d_fit, current, d_test, d_leak_share, true) ||
                   narrow_visibility(current) || relabel(d_fit, current)) {
            ++retreats;
        } else {
            return;
        }
        cost = d_fit.refine(current);
    }
    drop_unsupported(d_fit, current, d_test, d_leak_share, true);
}

bool detector::is_complete(const model& current)
{
    model copy = current;
    double cost = d_fit.cost();
    return !d_search.split_merged(copy, cost) && !extend(copy) && !narrow_visibility(copy) &&
           !drop_unsupported(d_fit, copy, d_test, d_leak_share, true);
}

} // namespace gr::hrf
