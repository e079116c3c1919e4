// SPDX-License-Identifier: GPL-3.0-or-later

#include "automatic.h"

#include "kernels/assumptions.h"
#include "kernels/fit/unresolved_pairs.h"
#include "kernels/frame/cost_function.h"
#include "kernels/frame/direct_path.h"
#include "kernels/math/decompositions.h"

#include <utility>

namespace gr::hrf
{
namespace
{

// Limits on the run time. They change no answer where a model fits.
constexpr int steps_to_follow = 4, steps_for_a_trial = 8;
constexpr int sources_ahead = 2; // coherent echoes may exceed the threshold only together
constexpr int most_frames_between_searches = 64;
constexpr int evaluations_for_each_element = 20, after_giving_up = 4;

} // namespace

void automatic_search::restart()
{
    d_threshold_nats = d_fit.thresholds.nats;
    d_previous.reset();
    d_frames_to_follow = 0;
    d_gave_up = false;
}

double automatic_search::total_nats(const hypothesis& candidate, double repeated_share) const
{
    // Bands share the noise's colour, so each further slice adds less (Kish's design effect).
    const auto& parts = d_fit.frame.slices;
    double nats = candidate.cost;
    for (const source& path : candidate.sources) {
        const auto held = std::count_if(parts.begin(), parts.end(),
                                        [&](const slice& part) { return path.bands[part.band]; });
        nats += d_threshold_nats + assumed::repeat_nats * repeated_share * (held - 1);
    }
    return nats;
}

double automatic_search::advantage_nats(const hypothesis& trial, const hypothesis& over) const
{
    const double repeated = std::min(trial.repeated_share, over.repeated_share);
    return total_nats(over, repeated) - total_nats(trial, repeated);
}

bool automatic_search::is_better(const hypothesis& trial, const hypothesis& than) const
{
    return advantage_nats(trial, than) > assumed::membership_nats / 2;
}

//! The fit describes `best` afterwards.
bool automatic_search::try_instead(hypothesis& best, hypothesis trial)
{
    d_fit.refine(trial, steps_for_a_trial);
    tidy(trial);
    const bool better = is_better(trial, best);
    if (better)
        best = std::move(trial);
    else
        d_fit.evaluate_with(best, best.sizes);
    return better;
}

//! Takes each band's weakest source out of it, if that source gains no evidence there.
bool automatic_search::prune_bands(hypothesis& current)
{
    bool pruned = false;
    for (int band = 0; band < d_setup.band_count(); ++band) {
        source* weakest = nullptr;
        double least_nats = 0;
        for (source& path : current.sources) {
            const int index = &path - current.sources.data();
            if (!path.bands[band] || d_fit.is_fused(index))
                continue;
            const double nats = d_fit.measure(index, only(band)).gain_nats;
            if (nats <= least_nats) {
                least_nats = nats;
                weakest = &path;
            }
        }
        if (weakest)
            weakest->bands.reset(band);
        pruned |= weakest != nullptr;
    }
    current.remove([](const source& path) { return path.bands.none(); });
    return pruned;
}

//! Small-sample bias adds up over many slices, so each source must also exceed the threshold alone.
bool automatic_search::prune_source(hypothesis& current)
{
    for (int i = current.sources.size() - 1;
         i >= 0 && current.sizes.is_white() && d_fit.slices.size() > 1; --i) {
        if (!current.sources[i].known && d_fit.gain_nats(i) < d_threshold_nats) {
            current.sources.erase(current.sources.begin() + i);
            return true;
        }
    }
    return false;
}

bool automatic_search::tidy(hypothesis& current)
{
    for (bool tidied = false;; tidied = true) {
        bool changed = false;
        for (; prune_bands(current); changed = true)
            d_fit.evaluate_with(current, current.sizes);
        changed |= merge_unresolved_pair(d_fit, current) || prune_source(current);
        if (!changed)
            return tidied;
        d_fit.refine(current, steps_for_a_trial);
    }
}

//! The direction in which one more source would gain most; the peak's value is in nats.
peak automatic_search::best_candidate(bool coherent)
{
    rvector total = rvector::Zero(d_setup.coarse.size());
    rvector echoes;
    for (const rvector& gains : d_fit.scan(coherent ? &echoes : nullptr))
        if (gains.size() > 0)
            total += gains;
    if (coherent)
        total += echoes;
    return d_setup.coarse.peaks(total, d_setup.array.whole())[0];
}

//! Adds it to every band with room; false if there is none.
bool automatic_search::add_source(hypothesis& current, const direction& toward)
{
    const manifold& array = d_setup.array;
    source added{toward, {}, array.whole()};
    for (int band = 0; band < d_setup.band_count(); ++band)
        added.bands[band] = d_fit.room(band) > 0;
    // Two sources on one spot cannot be pulled apart, so start them a grid step away.
    for (const source& existing : current.sources) {
        const double apart = array.distance(existing, added);
        if (apart >= d_setup.coarse.step())
            continue;
        if (existing.is_user() && (added.bands & ~existing.bands).any())
            added.bands &= ~existing.bands;
        else if ((added.bands & existing.bands).any())
            added.aim(array.apart_from(existing, added, d_setup.coarse.step(), added.bounds));
    }
    if (added.bands.none() || current.target_count() >= max_targets + int(d_setup.uplinks.count()))
        return false;
    for (const source& existing : current.sources)
        added.tilt += current.tilted * existing.tilt / current.sources.size();
    current.sources.push_back(added);
    return true;
}

//! Greedy forward selection. It looks past near misses, since two sources may pass only together.
bool automatic_search::grow(hypothesis& best)
{
    bool grown = false, moved = false;
    hypothesis chain = best;
    for (int misses = 0; misses <= sources_ahead && !d_fit.is_spent(); ++misses) {
        const bool may_hide = d_fit.misfit_nats() > d_threshold_nats;
        const peak next = best_candidate(may_hide);
        if ((!may_hide && next.value < d_threshold_nats / 2) || !add_source(chain, next))
            break;
        const double before_nats = chain.cost;
        d_fit.refine(chain, steps_for_a_trial);
        hypothesis trial = chain;
        const bool tidied = tidy(trial);
        moved = !is_better(trial, best);
        if (!moved) {
            const bool is_new = trial.sources.size() > best.sources.size();
            best = trial;
            grown = true;
            if (is_new) {
                chain = trial;
                misses = -1;
                continue;
            }
        }
        // Until a target is found, apparent array error may be coherent echoes, so keep adding.
        const bool may_be_echoes = best.target_count() == 0 && best.sizes.response > 0;
        if (!may_be_echoes &&
            chain.cost > before_nats - (may_hide ? -d_threshold_nats : d_threshold_nats) / 2)
            break;
        misses -= chain.cost < before_nats - d_threshold_nats;
        moved = true;
        if (tidied)
            d_fit.evaluate_with(chain, chain.sizes);
    }
    if (moved)
        d_fit.evaluate_with(best, best.sizes);
    return grown;
}

//! Backward elimination: removes a source that the others, or larger errors, can stand in for.
bool automatic_search::shrink(hypothesis& best)
{
    for (int i = best.sources.size() - 1; i >= 0 && !d_fit.is_spent(); --i) {
        const source_measure measured = d_fit.measure(i, d_fit.frame.bands);
        // Skip, for speed, a source too strong for any error or neighbour to absorb.
        if (measured.gain_nats * measured.exposure >
            10 * d_threshold_nats * best.sources[i].bands.count())
            continue;
        hypothesis trial = best;
        trial.sources.erase(trial.sources.begin() + i);
        if (try_instead(best, trial))
            return true;
    }
    return false;
}

//! Tries the targets in the bands that lack them.
bool automatic_search::offer_bands(hypothesis& best)
{
    const bool may_hide = d_fit.misfit_nats() > d_threshold_nats;
    const auto& scans = d_fit.scan();
    hypothesis trial = best;
    bool offered = false;
    for (int band = 0; band < d_setup.band_count(); ++band) {
        int room = d_fit.room(band);
        for (source& path : trial.sources) {
            const int user = trial.user_index(band);
            if (room == 0 || path.is_user() || path.bands[band] ||
                (user >= 0 &&
                 d_setup.array.distance(path, trial.sources[user]) < d_setup.coarse.step()) ||
                !(may_hide ||
                  d_setup.coarse.value_at(scans[band], path) > 3 * assumed::membership_nats))
                continue;
            path.bands.set(band);
            offered = true;
            --room;
        }
    }
    return offered && try_instead(best, trial);
}

bool automatic_search::try_channel_noise(hypothesis& best)
{
    hypothesis trial = best;
    if (best.channel_noise.size() > 0)
        trial.channel_noise.resize(0);
    else if (!best.sizes.is_white())
        trial.channel_noise.setOnes(d_setup.elements());
    else
        return false;
    return try_instead(best, trial);
}

bool automatic_search::try_tilt(hypothesis& best)
{
    if (!d_setup.array.may_tilt() || (!best.tilted && d_fit.misfit_nats() < d_threshold_nats))
        return false;
    hypothesis trial = best;
    trial.tilted = !best.tilted;
    for (source& path : trial.sources)
        path.tilt = 0;
    return try_instead(best, trial);
}

void automatic_search::improve(hypothesis& best)
{
    grow(best);
    while (!d_fit.is_spent() &&
           (offer_bands(best) | shrink(best) | try_channel_noise(best) | try_tilt(best)) &&
           grow(best)) {
    }
}

//! Starts from the MUSIC peaks of these bands, and puts them in all other bands too. Greedy
//! selection fails when the sources fill nearly all dimensions.
hypothesis automatic_search::seed_from_subspaces(hypothesis start, const band_set& bands)
{
    const manifold& array = d_setup.array;
    d_fit.evaluate_with(start, start.sizes);
    for (int band = 0; band < d_setup.band_count(); ++band) {
        cost_function spectrum(d_setup);
        int count = 0;
        for (const slice_model& subband : d_fit.slices) {
            if (subband.data.part->band != band || !bands[band])
                continue;
            const eigensystem found = hermitian_eigen(subband.data.covariance);
            const int dims = subband.data.dims;
            const int signals =
                dims - noise_dimensions(found.values.head(dims), subband.snapshots());
            cmatrix form = outer(found.vectors.rightCols(array.elements() - signals));
            subband.data.unshape_form(form);
            spectrum.add(subband.data.part->frequency, form);
            count = std::max(count, signals);
        }
        if (count == 0)
            continue;
        for (const peak& top : d_setup.fine.peaks(-spectrum.on(d_setup.fine), array.whole())) {
            if (--count < 0)
                break;
            const auto same =
                std::find_if(start.sources.begin(), start.sources.end(), [&](const source& path) {
                    return path.is_user() == path.bands[band] &&
                           array.distance(path, top) < array.beamwidth() / 6;
                });
            if (same != start.sources.end())
                same->bands.set(band);
            else if (start.target_count() < max_targets)
                start.sources.push_back({top, only(band), array.whole()});
        }
    }
    for (source& path : start.sources)
        if (path.is_target())
            path.bands |= d_fit.frame.bands & ~bands;
    d_fit.refine(start, steps_for_a_trial);
    tidy(start);
    return start;
}

hypothesis automatic_search::search()
{
    const hypothesis users = seed_users();
    hypothesis best = users;
    improve(best);
    const auto try_start = [&](const band_set& bands) {
        hypothesis rival = seed_from_subspaces(users, bands);
        improve(rival);
        if (is_better(rival, best))
            best = rival;
        else
            d_fit.evaluate_with(best, best.sizes);
    };
    // Further starts take time, so they are tried only if large errors remain.
    const auto misfits = [&] {
        bool found =
            best.sizes.scatter > 0 || best.sizes.colour > 2 * assumed::typical_noise_colour;
        for (int i = 0; i < int(best.sources.size()); ++i)
            found |= d_fit.measure(i, d_fit.frame.bands).error > 0;
        return !d_fit.is_spent() &&
               (found || (!d_fit.has_spare_dimensions() && d_fit.misfit_nats() > d_threshold_nats));
    };
    if (misfits())
        try_start(d_fit.frame.bands);
    if (const band_set downlinks = d_setup.downlinks & d_fit.frame.bands;
        downlinks.any() && downlinks != d_fit.frame.bands && misfits())
        try_start(downlinks);
    name_users(best);
    return best;
}

//! Whether a source is far weaker, or absent, in all bands but this one.
bool automatic_search::belongs_to(int source, int band, double snr) const
{
    for (int victim = 0; victim < d_setup.band_count(); ++victim) {
        const source_measure there = d_fit.measure(source, only(victim));
        if (victim != band && there.snr > assumed::ici_ceiling * snr &&
            there.gain_nats > assumed::visible_nats)
            return false;
    }
    return true;
}

bool automatic_search::label_users(hypothesis& current) const
{
    const int count = current.sources.size();
    bool renamed = false;
    for (int band = 0; band < d_setup.band_count(); ++band) {
        if (!d_setup.uplinks[band] || d_setup.bands[band].user_angle_deg ||
            d_fit.frame.cluttered[band])
            continue;
        const int former = current.user_index(band);
        int user = -1;
        double strongest =
            former < 0 ? 0 : assumed::dominance * d_fit.measure(former, only(band)).snr;
        for (int i = 0; i < count; ++i) {
            const double snr = current.sources[i].is_user() ? 0 : d_fit.measure(i, only(band)).snr;
            if (snr > std::max(strongest, 0.0) && belongs_to(i, band, snr)) {
                strongest = snr;
                user = i;
            }
        }
        if (user < 0)
            continue;
        if (former >= 0)
            current.sources[former].user_of = -1;
        // Its inter-carrier interference (ICI) in other bands stays as a separate source.
        source ici = current.sources[user];
        for (int victim = 0; victim < d_setup.band_count(); ++victim)
            ici.bands[victim] =
                victim != band && d_fit.measure(user, only(victim)).gain_nats > d_threshold_nats;
        if (ici.bands.any())
            current.sources.push_back(ici);
        current.sources[user].user_of = band;
        current.sources[user].bands = only(band);
        renamed = true;
    }
    return renamed;
}

void automatic_search::name_users(hypothesis& current)
{
    const bool renamed = label_users(current);
    if (renamed && d_fit.is_spent()) {
        d_fit.evaluate_with(current, current.sizes);
    } else if (renamed) {
        d_fit.refine(current);
        tidy(current);
    }
}

hypothesis automatic_search::seed_users()
{
    hypothesis start;
    start.tilted = d_previous && d_previous->tilted;
    const band_set dominant = find_direct_paths(d_fit.frame);
    for (int band = 0; band < d_setup.band_count(); ++band) {
        if (!d_fit.frame.bands[band] || d_fit.frame.cluttered[band])
            continue;
        const bool is_known = d_setup.bands[band].user_angle_deg.has_value();
        if (is_known && !d_setup.array.has_elevation())
            start.sources.push_back(user_source(d_setup, band, {0}));
        else if (is_known || dominant[band])
            start.sources.push_back(
                user_source(d_setup, band, match_direct_path(d_fit.frame, band)));
    }
    d_fit.refine(start, 1);
    return start;
}

//! Warm start: the last frame's hypothesis, refined. Empty if a full search is needed.
std::optional<hypothesis> automatic_search::follow()
{
    hypothesis current = *d_previous;
    if (!d_fit.refine(current, steps_to_follow) || d_fit.is_surprising(current))
        return {};
    const manifold& array = d_setup.array;
    for (int i = 0; i < int(current.sources.size()); ++i) {
        const source& path = current.sources[i];
        const source_measure measured = d_fit.measure(i, d_fit.frame.bands);
        // Search anew if a source fades, misfits or jumps: a target can slide onto a direct path.
        if (d_fit.gain_nats(i) < 1.5 * d_threshold_nats ||
            measured.error > assumed::poor_response_error ||
            array.distance(path, d_previous->sources[i]) >
                array.beamwidth() / (path.is_user() ? 4 : 2))
            return {};
    }
    tidy(current);
    if (current.sources.size() != d_previous->sources.size())
        return {};
    if (best_candidate(false).value > d_threshold_nats)
        return {};
    return current;
}

//! The budget also runs out on a very strong path's beam squint, which no source can explain.
bool automatic_search::has_failed(const hypothesis& found) const
{
    return d_fit.is_spent() && !is_beam_squint(d_fit.frame, found.sizes);
}

//! Where no model fitted the last frame, a short search is enough to notice that one does now.
hypothesis automatic_search::search_briefly()
{
    d_fit.allow(after_giving_up * std::max(d_setup.elements(), 8));
    hypothesis found = search();
    d_gave_up = has_failed(found);
    if (d_gave_up) {
        hypothesis last = *d_previous;
        d_fit.allow(steps_to_follow);
        d_fit.refine(last, 2);
        if (is_better(last, found))
            found = last;
        d_fit.evaluate_with(found, found.sizes);
    }
    return found;
}

hypothesis automatic_search::run(bool learn)
{
    const int budget = evaluations_for_each_element * std::max(d_setup.elements(), 8);
    d_fit.allow(budget);
    std::optional<hypothesis> found;
    if (d_previous && d_previous_bands == d_fit.frame.bands &&
        ++d_frames_followed <= d_frames_to_follow)
        found = d_gave_up ? search_briefly() : follow();
    if (!found) {
        d_fit.allow(budget);
        found = search();
        // Full searches check the warm start, with exponential back-off while they agree.
        const bool same = std::exchange(d_gave_up, has_failed(*found))
                              ? d_gave_up
                              : d_previous && d_previous->sources.size() == found->sources.size();
        d_frames_to_follow =
            same ? std::min(4 * d_frames_to_follow + 3, most_frames_between_searches) : d_gave_up;
        d_frames_followed = 0;
    }
    d_fit.allow(budget);
    if (learn)
        d_fit.learn(*found);
    d_previous = found;
    d_previous_bands = d_fit.frame.bands;
    return *found;
}

hypothesis automatic_search::fit_given(const model& sources)
{
    hypothesis found{sources, {}, {}, 0};
    d_fit.refine(found);
    hypothesis unequal = found;
    unequal.channel_noise.setOnes(d_setup.elements());
    if (!found.sizes.is_white() && (d_fit.refine(unequal), unequal.cost < found.cost))
        return unequal;
    d_fit.evaluate_with(found, found.sizes);
    return found;
}

hypothesis automatic_search::reduce(hypothesis found, int count)
{
    // On a sound fit the extra sources are real, and leaving them out would bias the rest.
    const bool suspect =
        !d_fit.is_exact() && (found.sizes.scatter > 0 || !d_fit.has_spare_dimensions() ||
                              found.sizes.response > assumed::typical_response_error / 2);
    while (suspect) {
        std::vector<std::tuple<int, double, int>> ranks;
        for (int i = 0; i < int(found.sources.size()); ++i)
            if (const source& path = found.sources[i];
                path.is_target() && d_setup.array.is_in_view(path))
                ranks.emplace_back(path.bands.count(), d_fit.measure(i, path.bands).snr, i);
        if (int(ranks.size()) <= count)
            break;
        found.sources.erase(found.sources.begin() +
                            std::get<2>(*std::min_element(ranks.begin(), ranks.end())));
        d_fit.refine(found);
    }
    return found;
}

hypothesis automatic_search::extend(hypothesis found, int count, const model& hint)
{
    const auto is_sound = [&](hypothesis& trial) {
        d_fit.refine(trial, steps_for_a_trial);
        while (merge_unresolved_pair(d_fit, trial))
            d_fit.refine(trial, steps_for_a_trial);
        // A target too many can settle on a direct path, and push its user aside.
        name_users(trial);
        hypothesis ideal = trial;
        d_fit.evaluate_with(ideal, textbook);
        for (int i = 0; i < int(trial.sources.size()); ++i)
            if (trial.sources[i].is_target() && d_fit.gain_nats(i) < d_threshold_nats)
                return false;
        return true;
    };
    while (found.target_count() < count) {
        d_fit.evaluate_with(found, found.sizes);
        hypothesis trial = found;
        if (!add_source(trial, best_candidate(true)) || !is_sound(trial) ||
            trial.target_count() <= found.target_count())
            break;
        found = trial;
    }
    hypothesis rival{hint, {}, found.channel_noise, 0};
    if (is_sound(rival) &&
        std::pair(-rival.target_count(), rival.cost) < std::pair(-found.target_count(), found.cost))
        found = rival;
    d_fit.evaluate_with(found, found.sizes);
    return found;
}

} // namespace gr::hrf
