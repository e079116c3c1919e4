#include "evidence.h"

#include "kernels/math/statistics.h"
#include "model_fit.h"

#include <utility>

namespace gr::hrf
{

double band_scores::fused() const
{
    double sum = 0, snapshots = 0;
    for (const entry& own : entries) {
        sum += std::sqrt(own.snapshots) * own.score;
        snapshots += own.snapshots;
    }
    return entries.empty() ? 0 : sum / std::sqrt(snapshots);
}

double band_scores::best() const
{
    double highest = 0;
    for (const entry& own : entries)
        highest = std::max(highest, own.score);
    return highest;
}

significance::significance(const station& setup, double false_alarm_rate)
{
    const double roughness =
        std::sqrt(2.0) * setup.array.phase_slope() * setup.array.whole().width();
    // Half of the rate goes to the fused test, and half to the bands' own tests.
    const int bands = setup.band_count();
    const double share = bands > 1 ? false_alarm_rate / 2 : false_alarm_rate;
    d_fused = false_alarm_rate < 1 ? peak_threshold(share, roughness) : -INFINITY;
    d_single = peak_threshold(share / bands, roughness);
}

double residual_summary::misfit_score() const
{
    return chi_square_score(2 * misfit, 2 * misfit_values);
}

const per_band<residual_summary>& summarise_residuals(model_fit& fit)
{
    auto& bands = fit.memo.residuals;
    if (!bands.empty())
        return bands;
    bands.resize(fit.bands.size());
    for (slice_fit& own : fit.slices) {
        const auto& apart = own.separate();
        const double snapshots = own.part->snapshots,
                     share = snapshots / fit.bands[own.part->band].snapshots;
        residual_summary& band = bands[own.part->band];
        band.noise += apart.snapshots * apart.residual;
        band.free_values += apart.snapshots * own.free_dims;
        band.echo_power += share * own.echo_power();
        band.smear_power += share * own.echo_power() * own.part->smear;
        band.misfit += snapshots * own.residual - apart.snapshots * apart.residual;
        band.misfit_values += (snapshots - apart.snapshots) * own.free_dims;
    }
    for (residual_summary& band : bands) {
        if (band.free_values > 0) {
            band.noise /= band.free_values;
            band.misfit /= band.noise;
        }
    }
    return bands;
}

roughness residual_roughness(model_fit& fit, bool independent)
{
    auto& known = fit.memo.roughnesses[independent];
    if (known)
        return *known;
    // John's test of sphericity, summed over the slices.
    roughness& found = known.emplace();
    double statistic = 0;
    per_band<double> excess(fit.bands.size());
    for (slice_fit& own : fit.slices) {
        const cmatrix& matrix = own.residual_matrix(independent);
        const double snapshots = independent ? own.separate().snapshots : own.part->snapshots;
        const double dims = own.free_dims, level = matrix.trace().real() / dims;
        const double scatter = matrix.squaredNorm() / (level * level) - dims;
        statistic += snapshots * scatter;
        found.degrees += dims * dims - 1;
        const int band = own.part->band;
        excess[band] += (scatter - (dims * dims - 1) / snapshots) * own.part->snapshots /
                        fit.bands[band].snapshots;
    }
    found.score = chi_square_score(statistic, found.degrees);
    const auto& residuals = summarise_residuals(fit);
    for (std::size_t band = 0; band < excess.size(); ++band)
        if (excess[band] > 0)
            found.excess = std::max(found.excess, std::sqrt(excess[band]) * fit.bands[band].noise /
                                                      residuals[band].noise);
    return found;
}

namespace
{

void measure_sources(model_fit& fit, int count, std::vector<source_evidence>& found)
{
    struct sums {
        double snapshots = 0, gain = 0, independent_gain = 0, power = 0, independent_snapshots = 0,
               exposure = 0;
    };
    const auto& residuals = summarise_residuals(fit);
    found.clear();
    found.resize(count);
    boost::container::small_vector<sums, max_targets> totals(count);
    for (auto own = fit.slices.begin(); own != fit.slices.end();) {
        const int band = own->part->band;
        const residual_summary& rest = residuals[band];
        std::fill(totals.begin(), totals.end(), sums{});
        for (; own != fit.slices.end() && own->part->band == band; ++own) {
            const auto& solved = own->solve();
            const double snapshots = own->part->snapshots;
            for (int i = 0; i < int(own->members.size()); ++i) {
                sums& total = totals[own->members[i]];
                total.snapshots += snapshots;
                total.independent_snapshots += own->separate().snapshots;
                total.exposure += snapshots / (solved.noise_gains(i, i).real() *
                                               own->responses.col(i).squaredNorm());
                total.gain += snapshots * own->gain(i, false);
                total.independent_gain += snapshots * own->gain(i, true);
                total.power += snapshots *
                               (solved.powers(i, i) - rest.noise * solved.noise_gains(i, i)).real();
            }
        }
        for (int i = 0; i < count; ++i) {
            const sums& total = totals[i];
            if (total.snapshots == 0)
                continue;
            const double gain = total.gain / total.snapshots, floor = rest.noise + rest.smear_power;

            const double independent =
                power_score(total.independent_gain / total.snapshots, total.independent_snapshots,
                            floor, rest.free_values);
            const double plain = power_score(gain, total.snapshots, floor, rest.free_values);
            source_evidence& evidence = found[i];
            evidence.independent.entries.push_back({band, total.snapshots, independent});
            evidence.scores.entries.push_back(
                {band, total.snapshots, std::max(independent, plain)});
            evidence.snr.push_back(total.power / total.snapshots / rest.noise);
            evidence.explained.push_back(gain);
            evidence.exposure.push_back(total.exposure / total.snapshots);
            evidence.power = std::max(evidence.power, total.power / total.snapshots);
            evidence.gain = std::max(evidence.gain, gain / rest.noise - 1);
        }
    }
}

void allow_for_leaks(const per_band<residual_summary>& residuals, double leak_share,
                     source_evidence& evidence)
{
    for (std::size_t i = 0; i < evidence.explained.size(); ++i) {
        auto& [band, snapshots, score] = evidence.scores.entries[i];
        const residual_summary& rest = residuals[band];
        const double gain = evidence.explained[i],
                     leak = leak_share * std::max(rest.echo_power - gain, 0.0);
        score = std::max(
            evidence.independent.entries[i].score,
            power_score(gain, snapshots, rest.noise + rest.smear_power + leak, rest.free_values));
    }
}

} // namespace

const std::vector<source_evidence>& weigh_sources(model_fit& fit, int count, double leak_share)
{
    evidence_memo& memo = fit.memo;
    if (int(memo.sources.size()) != count) {
        measure_sources(fit, count, memo.sources);
        memo.leak_share = 0;
    }
    if (leak_share == 0)
        return memo.sources;
    if (std::exchange(memo.leak_share, leak_share) != leak_share) {
        memo.leaky_sources = memo.sources;
        for (source_evidence& evidence : memo.leaky_sources)
            allow_for_leaks(summarise_residuals(fit), leak_share, evidence);
    }
    return memo.leaky_sources;
}

} // namespace gr::hrf
