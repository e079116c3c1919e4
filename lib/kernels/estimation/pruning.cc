#include "pruning.h"

#include "kernels/math/statistics.h"

namespace gr::hrf
{
namespace
{

//! A user behind a target stays in the fit on a hint, though it is not reported.
bool may_hide(const source_evidence& user)
{
    return !user.exposure.empty() && user.is_shadowed(0) && user.scores.best() > 1.5;
}

bool has_close_neighbour(const manifold& array, const model& current, int index)
{
    const source& own = current.sources[index];
    return std::any_of(current.sources.begin(), current.sources.end(), [&](const source& other) {
        return &other != &own && (other.bands & own.bands).any() &&
               array.distance(other.coordinate, own.coordinate) < array.beamwidth() / 2;
    });
}

/*!
 * Two sources either side of one true path each seem needed while the other stays put.
 * So let the others move before judging a source with no waveform of its own.
 */
bool others_can_replace(model_fit& fit, const model& current, int index, const significance& test,
                        model& rest)
{
    const auto with = fit.bands;
    rest = current.without_source(index);
    fit.refine(rest);
    band_scores scores;
    for (int band = 0; band < int(with.size()); ++band) {
        const auto &before = with[band], &after = fit.bands[band];
        if (after.free_values <= before.free_values)
            continue;
        const double lost = (after.noise * after.free_values - before.noise * before.free_values) /
                            before.snapshots;
        scores.entries.push_back(
            {band, before.snapshots,
             power_score(lost, before.snapshots, before.noise, before.free_values)});
    }
    return test.margin(scores) < 0;
}

} // namespace

bool drop_unsupported(model_fit& fit, model& current, const significance& test, double leak_share,
                      bool refit)
{
    for (bool dropped = false;; dropped = true) {
        const int count = current.sources.size();
        const auto& evidence = weigh_sources(fit, count, leak_share);
        int weakest = -1;
        double lowest = 0;
        for (int i = 0; i < count; ++i) {
            const double margin = test.margin(evidence[i].scores);
            if (margin < lowest && !current.sources[i].is_leak() &&
                !(current.sources[i].is_user() && may_hide(evidence[i]))) {
                lowest = margin;
                weakest = i;
            }
        }
        if (weakest >= 0) {
            current = current.without_source(weakest);
            refit ? fit.refine(current) : fit.evaluate(current);
            continue;
        }

        bool replaced = false;
        for (int i = 0; i < count && refit && !replaced; ++i) {
            if (!current.sources[i].is_target() ||
                test.margin(weigh_sources(fit, count, leak_share)[i].independent) >= 0 ||
                !has_close_neighbour(fit.setup.array, current, i))
                continue;
            model rest;
            replaced = others_can_replace(fit, current, i, test, rest);
            if (replaced)
                current = rest;
            else
                fit.evaluate(current);
        }
        if (!replaced)
            return dropped;
    }
}

} // namespace gr::hrf
