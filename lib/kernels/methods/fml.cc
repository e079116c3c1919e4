// SPDX-License-Identifier: GPL-3.0-or-later

#include "fml.h"

#include <utility>

namespace gr::hrf
{
namespace
{

constexpr int max_sweeps = 6;
constexpr int most_users_to_swap = 4; // with more, a target in a user's place is obvious
constexpr double better_by_nats = 0.5;

} // namespace

void add_missing_users(model_fit& fit, model& current)
{
    const station& setup = fit.setup;
    band_set missing = setup.uplinks & fit.frame.bands & ~current.nulled;
    for (const source& path : current.sources)
        if (path.is_user())
            missing.reset(path.user_of);
    if (missing.none())
        return;
    fit.evaluate(current);
    const auto& scans = fit.scan_bands(setup.coarse, missing);
    for (int band = 0; band < setup.band_count(); ++band)
        if (scans[band].size() > 0)
            current.sources.push_back(
                user_source(setup, band, setup.coarse.peaks(scans[band], setup.array.whole())[0]));
}

void fml_search::add_target(model& current, const band_set& bands)
{
    const direction toward = d_fit.best_direction(bands, d_fit.setup.array.view());
    current.sources.push_back(target_source(d_fit.setup, toward, bands));
}

double fml_search::start_from_users(model& current, const std::vector<band_set>& targets)
{
    // A strong direct path must be nulled precisely before the echoes under it show.
    add_missing_users(d_fit, current);
    double cost = d_fit.refine(current);
    for (const band_set& bands : targets) {
        add_target(current, bands);
        cost = d_fit.refine(current);
    }
    return cost;
}

double fml_search::start_from_bands(model& current, const std::vector<band_set>& targets,
                                    const band_set& first)
{
    std::vector<band_set> visible, hidden;
    for (const band_set& bands : targets)
        ((bands & first).any() ? visible : hidden).push_back(bands);
    d_fit.evaluate(current);
    for (const band_set& bands : visible) {
        add_target(current, bands & first);
        d_fit.refine(current);
    }
    for (std::size_t i = 0; i < visible.size(); ++i)
        current.sources[i].bands = visible[i];
    return start_from_users(current, hidden);
}

bool fml_search::try_instead(model& current, double& cost, model trial)
{
    if (d_fit.out_of_budget())
        return false;
    const double trial_cost = d_fit.refine(trial);
    if (trial.sources.size() != current.sources.size() || !(trial_cost < cost - better_by_nats))
        return false;
    current = std::move(trial);
    cost = trial_cost;
    return true;
}

bool fml_search::split_merged(model& current, double& cost)
{
    const manifold& array = d_fit.setup.array;
    bool tried = false;
    for (std::size_t i = 0; i < current.sources.size(); ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            const source &first = current.sources[i], &second = current.sources[j];
            if (!first.is_target() || !second.is_target() ||
                array.distance(first, second) > array.beamwidth() / 6)
                continue;
            model trial = current;
            const double apart = array.distance(first, second) + array.beamwidth() / 4;
            trial.sources[i].aim(array.apart_from(second, first, apart, first.bounds));
            trial.sources[j].aim(array.apart_from(trial.sources[i], second,
                                                  apart + array.beamwidth() / 4, second.bounds));
            if (try_instead(current, cost, trial))
                return true;
            tried = true;
        }
    }
    if (tried)
        d_fit.evaluate(current);
    return false;
}

double fml_search::improve(model& current, double cost)
{
    const manifold& array = d_fit.setup.array;
    const auto moved = [&](const direction& from, const direction& to) {
        return array.distance(from, to) > d_fit.setup.coarse.step();
    };
    bool changed = true;
    for (int sweep = 0; sweep < max_sweeps && changed; ++sweep) {
        changed = split_merged(current, cost);
        // Algorithm 1's phase 1, (39). The users are independent, so they all move at once.
        const model placed = [&] {
            model rest = current;
            rest.remove([](const source& path) { return path.is_user() && !path.known; });
            add_missing_users(d_fit, rest);
            return rest;
        }();
        model trial = current;
        bool any_moved = false;
        for (source& path : trial.sources) {
            const int index = path.is_user() ? placed.user_index(path.user_of) : -1;
            if (index >= 0 && moved(path, placed.sources[index])) {
                path.aim(placed.sources[index]);
                any_moved = true;
            }
        }
        changed |= any_moved && try_instead(current, cost, trial);

        // Its phase 2, (40).
        for (int i = 0; i < int(current.sources.size()); ++i) {
            if (!current.sources[i].is_target())
                continue;
            trial = current;
            source& path = trial.sources[i];
            d_fit.evaluate(current.without_source(i));
            path.aim(d_fit.best_direction(path.bands, path.bounds));
            if (moved(current.sources[i], path))
                changed |= try_instead(current, cost, trial);
        }
    }
    d_fit.evaluate(current);
    return cost;
}

double fml_search::swap_labels(model& current, double cost)
{
    const int count = current.sources.size();
    const bool few_users = count - current.target_count() <= most_users_to_swap;
    for (int i = 0; i < count; ++i) {
        for (int j = 0; j < count; ++j) {
            const source &target = current.sources[i], &partner = current.sources[j];
            if (target.is_user() || partner.known || target.bands == partner.bands ||
                (partner.is_user() ? !few_users : j < i))
                continue;
            model trial = current;
            trial.sources[i].aim(d_fit.setup.array.confine(partner, target.bounds));
            trial.sources[j].aim(target);
            if (try_instead(current, cost, trial))
                cost = improve(current, cost);
        }
    }
    return cost;
}

model fml_search::run(const model& blank, int targets, const model* previous)
{
    std::vector<band_set> seen_by = d_fit.setup.visibility(targets);
    std::stable_sort(seen_by.begin(), seen_by.end(),
                     [](const band_set& a, const band_set& b) { return a.count() > b.count(); });
    if (previous) {
        model warm = *previous;
        if (d_fit.follow(warm) && d_is_settled(warm, true))
            return warm;
    }

    const band_set downlinks = d_fit.setup.downlinks & d_fit.frame.bands;
    std::vector<band_set> starts{{}};
    if (downlinks.any() && downlinks != d_fit.frame.bands)
        starts.push_back(downlinks);
    if (downlinks != d_fit.frame.bands)
        starts.push_back(d_fit.frame.bands);

    model best;
    double best_cost = INFINITY;
    for (const band_set& first : starts) {
        model trial = blank;
        double cost = first.none() ? start_from_users(trial, seen_by)
                                   : start_from_bands(trial, seen_by, first);
        if (d_is_settled(trial, false))
            return trial;
        cost = improve(trial, cost);
        if (d_is_settled(trial, false))
            return trial;
        if (!(cost >= best_cost)) {
            best = trial;
            best_cost = cost;
        }
    }
    swap_labels(best, best_cost);
    d_fit.evaluate(best);
    return best;
}

} // namespace gr::hrf
