// SPDX-License-Identifier: GPL-3.0-or-later

#include "pilot_search.h"

#include "kernels/assumptions.h"
#include "kernels/fit/model.h"
#include "kernels/frame/direct_path.h"
#include "kernels/report/association.h"
#include "thresholds.h"

#include <utility>

namespace gr::hrf
{
namespace
{

constexpr int max_paths = max_targets + 4;
// The least share of a peak's score that the grid shows: in one band, in a sum over bands, and
// once the peak has been interpolated.
constexpr double grid_loss = 0.65, fused_grid_loss = 0.72, interpolated_loss = 0.9;
// Of two paths' waveforms: they disturb each other, share a cell, or are at one delay and Doppler.
constexpr double slight_overlap = 0.1, cell_overlap = 0.2, full_overlap = 0.8;
// False-alarm rates: in a known direction, and while fewer targets are found than were asked for.
constexpr double gated_rate = 0.003, hinted_rate = 0.02;
constexpr double fused_rate_share = 0.75;  // of the false alarms, for the sum over bands
constexpr double noise_score = 0.6;        // of cell_threshold: the best cell of noise alone
constexpr double weak_target_score = 0.45; // of cell_threshold, for a weak target's further paths
constexpr double score_cap = 1.1;          // of a band's threshold, in the sum over bands
constexpr double least_noise_ratio = 0.9;  // of a direction's CFAR noise over the band's
constexpr double uneven_noise = 0.3;       // a direction's excess that needs no wrong pilots
constexpr double leftover_share = 0.1;     // of a target's path, in what its fit leaves nearby
constexpr double angle_bias_beams = 0.01;  // array errors bias each band differently

void null_first_path(band_fit& fit, const cmatrix& covariance)
{
    fit.null_directions(find_strongest(covariance).direction);
    fit.null_cell(fit.paths[0]);
    fit.paths.clear();
    fit.evaluate();
}

} // namespace

const pilot_path* pilot_band_state::path_of(int target) const
{
    const auto found = std::find_if(fit.paths.begin(), fit.paths.end(),
                                    [&](const pilot_path& path) { return path.target == target; });
    return used && found != fit.paths.end() ? &*found : nullptr;
}

double pilot_band_state::delay_s(const pilot_path& path) const
{
    return fit.subcarriers.wrap((direct() ? direct()->minus_delay() : 0) - path.minus_delay(),
                                -fit.subcarriers.cell);
}

pilot_search::pilot_search(const station& setup, const pilot_config& config)
    : d_setup(setup), d_round_trip_s(config.round_trip_s)
{
    for (int index = 0; index < setup.band_count(); ++index)
        bands.emplace_back(setup, index, config.bands.at(index));
}

void pilot_search::set_false_alarm_rate(double rate)
{
    std::vector<const band_fit*> all;
    // The shares add up to over 1, since in a silent uplink a first false path counts as the user.
    const double share = bands.size() > 1 ? rate / 3 : rate;
    for (pilot_band_state& band : bands) {
        band.threshold = cell_threshold({&band.fit}, share / bands.size(), true);
        band.cell_threshold = cell_threshold({&band.fit}, gated_rate, false);
        all.push_back(&band.fit);
    }
    d_fused_threshold =
        bands.size() > 1 ? cell_threshold(all, fused_rate_share * rate, true) : INFINITY;
    d_hinted_threshold = cell_threshold(all, std::max(rate, hinted_rate), true);
}

std::vector<band_fit*> pilot_search::fits()
{
    std::vector<band_fit*> used;
    for (pilot_band_state& band : bands)
        if (band.used)
            used.push_back(&band.fit);
    return used;
}

bool pilot_search::add_path(pilot_band_state& band)
{
    band.search.scan(true);
    finding found = try_strongest(band);
    if (found != finding::path && band.search.is_partial()) {
        band.search.scan();
        found = try_strongest(band);
    }
    if (found == finding::misfit) {
        // A strong path's misfit must not hide weaker paths in other cells.
        band.fit.clear_cells();
        band.search.scan();
        found = try_strongest(band);
    }
    return found == finding::path;
}

//! The factor by which fitting should raise a candidate's score. Beside another path it cannot be
//! interpolated, so the most is assumed.
double pilot_search::likely_rise(const pilot_band_state& band, const direction& toward) const
{
    const pilot_path path = band.search.best_at(toward);
    const bool is_alone = std::none_of(
        band.fit.paths.begin(), band.fit.paths.end(), [&](const pilot_path& neighbour) {
            return band.fit.overlap(path, neighbour) > slight_overlap;
        });
    return is_alone && !band.search.is_partial() ? band.search.rise_between_cells(toward)
                                                 : 1 / grid_loss;
}

pilot_search::finding pilot_search::try_strongest(pilot_band_state& band)
{
    band_fit& fit = band.fit;
    const peak best = band.search.strongest();
    if (best.value < grid_loss * band.threshold ||
        best.value * likely_rise(band, best) < interpolated_loss * band.threshold)
        return finding::nothing;
    if (fit.paths.size() >= max_paths) {
        band.is_crowded = true;
        return finding::nothing;
    }
    const auto before = fit.paths;
    // The candidate raises its direction's CFAR noise, by one part in the snapshots.
    const double noise =
        band.search.noise_at(best) * std::max(1 - best.value / fit.snapshots(), 0.0);
    const double old_noise = fit.noise;
    fit.paths.push_back(band.search.best_at(best));
    const auto start = fit.paths;
    fit.refine();
    // Diffuse clutter pulls the paths into cancelling pairs. Then hold the earlier ones fixed.
    const bool held = fit.has_unresolved_pair();
    if (held) {
        fit.paths = start;
        fit.refine(before.size());
    }
    const pilot_path& added = fit.paths.back();
    const double needed = band.threshold * std::max(noise / fit.noise, least_noise_ratio);
    const double gained = (old_noise / fit.noise - 1) * fit.snapshots() * fit.free.trace().real();
    // A real path's fit empties its cell. A neighbour's mismatch fills every direction there.
    double mismatch = mismatch_at(band, added);
    if (const double most = mismatch_at(band, added, assumed::poor_response_error);
        gained < needed + most) {
        const auto [energy, dims] = fit.mismatch_residual(added);
        mismatch = std::max(
            mismatch,
            std::min(band.threshold * (energy / fit.noise / std::max(dims, 0.5) - 1), most));
    }
    const finding found = gained <= needed ? finding::nothing
                          : gained <= needed + mismatch || fit.has_unresolved_pair()
                              ? finding::misfit
                              : finding::path;
    band.is_crowded |= held && found == finding::path;
    if (found != finding::path) {
        fit.paths = before;
        fit.evaluate();
    }
    return found;
}

/*!
 * A warm start from the last frame's strong paths, which saves finding each again. They are kept
 * only if each is still strong, near where it was, and the noise is as low as it was. Returns
 * whether it tried, and so evaluated the fit.
 */
bool pilot_search::resume(pilot_band_state& band)
{
    band_fit& fit = band.fit;
    const auto before = fit.paths;
    const auto earlier = std::exchange(band.strong_paths, {});
    if (earlier.empty() || band.nulled)
        return false;
    for (const pilot_path& path : earlier)
        fit.paths.push_back({path.parameters});
    fit.evaluate();
    const bool is_alike = fit.noise < band.last_noise * assumed::resumed_misfit;
    if (is_alike)
        fit.refine(0, true);
    bool holds = is_alike && !fit.has_unresolved_pair() &&
                 fit.noise < band.last_noise * assumed::resumed_noise;
    for (std::size_t i = before.size(); i < fit.paths.size() && holds; ++i)
        holds = is_strong(band, fit.paths[i]) &&
                fit.overlap(fit.paths[i], earlier[i - before.size()]) > full_overlap;
    if (holds) {
        fit.settle();
    } else {
        fit.paths = before;
        fit.evaluate();
    }
    return true;
}

//! A warm start from the last direct path. If that still dominates, a search would find it first.
bool pilot_search::resume_direct(pilot_band_state& band)
{
    band_fit& fit = band.fit;
    if (!band.strong_direct)
        return false;
    const double whole = fit.noise;
    fit.paths = {{band.strong_direct->parameters}};
    fit.refine();
    if (fit.noise < whole / 3 && is_strong(band, fit.paths[0]))
        return true;
    fit.paths.clear();
    fit.evaluate();
    return false;
}

bool pilot_search::is_strong(const pilot_band_state& band, const pilot_path& path) const
{
    return path.gain >
           assumed::plain_path * band.threshold + mismatch_at(band, path, assumed::least_mismatch);
}

void pilot_search::remember(pilot_band_state& band) const
{
    band.strong_paths.clear();
    band.last_noise = band.fit.noise;
    band.strong_direct.reset();
    if (const pilot_path* direct = band.used ? band.direct() : nullptr;
        direct && direct->power > 3 * band.fit.noise)
        band.strong_direct = *direct;
    if (!band.used || band.is_crowded || band.nulled || band.direct_index > 0)
        return;
    for (const pilot_path& path : band.fit.paths) {
        if (d_setup.downlinks[band.index] && is_at_the_array(band, path))
            return band.strong_paths.clear();
        if (path.target >= 0 && is_strong(band, path))
            band.strong_paths.push_back(path);
    }
}

bool pilot_search::is_at_the_array(const pilot_band_state& band, const pilot_path& path) const
{
    return band.fit.overlap(path, {{0, -d_round_trip_s, 0}}) > full_overlap;
}

void pilot_search::extract(pilot_band_state& band, bool may_hold_more)
{
    while (may_hold_more && add_path(band)) {
    }
    double explained = 0;
    for (const pilot_path& path : band.fit.paths)
        explained += std::norm(path.amplitude) * d_setup.elements() / band.fit.noise;
    const double left = band.search.unexplained();
    band.wrong_pilots = !band.nulled &&
                        left > uneven_noise + 8 / std::sqrt(band.fit.snapshots()) +
                                   band.ici_power / band.fit.noise &&
                        left > 3 * explained;
    band.used = !band.wrong_pilots;
}

/*!
 * Whether the newest path's cell holds the transmitter's leakage, which is no plane wave. It does
 * unless a few plane waves explain the cell better than they would a random vector: k of N
 * orthogonal beams leave under a share r of one with a chance of about C(N, k) C(N - 1, k - 1) r^(N
 * - k), and each fitted angle takes half a dimension more.
 */
bool pilot_search::is_transmit_leakage(pilot_band_state& band)
{
    band_fit& fit = band.fit;
    const pilot_path first = fit.paths.back();
    const int elements = fit.free.trace().real() + 0.5;
    const auto left_over = [&] {
        fit.evaluate();
        return fit.signature(first, fit.residual).squaredNorm();
    };
    const double rest = left_over(),
                 energy = rest + std::norm(first.amplitude) * fit.snapshots() * elements;
    if (rest < assumed::least_leakage_share * energy ||
        rest / fit.noise <
            elements + band.threshold + elements * mismatch_at(band, fit.paths.back()))
        return false;
    while (add_path(band)) {
        const int near =
            std::count_if(fit.paths.begin(), fit.paths.end(), [&](const pilot_path& path) {
                return fit.overlap(first, path) > cell_overlap;
            });
        const double spare = elements - 1.5 * near;
        if (spare <= 0)
            break;
        double choices = double(near) / elements;
        for (int i = 1; i <= near; ++i)
            choices *= std::pow(double(elements - near + i) / i, 2);
        if (choices * std::pow(left_over() / energy, spare) < assumed::leakage_as_targets)
            return false;
    }
    return true;
}

void pilot_search::extract_downlink(pilot_band_state& band)
{
    band_fit& fit = band.fit;
    bool may_hold_more;
    resume(band);
    while ((may_hold_more = add_path(band)) && !is_at_the_array(band, fit.paths.back())) {
    }
    if (const auto before = fit.paths; may_hold_more && is_transmit_leakage(band)) {
        fit.paths.clear();
        fit.evaluate();
        const cmatrix covariance = fit.covariance();
        const cvector cell = fit.signature(before.back(), fit.data());
        // Strong leakage also spreads beyond its cell, but keeps its spatial signature.
        if (2 * cell.squaredNorm() > fit.snapshots() * covariance.trace().real())
            fit.null_directions(find_strongest(covariance).direction);
        fit.null_cell(before.back());
        fit.evaluate();
        band.is_crowded = false;
    }
    extract(band, may_hold_more);
}

void pilot_search::extract_uplink(pilot_band_state& band)
{
    band_fit& fit = band.fit;
    const cmatrix covariance = fit.covariance();
    if (resume_direct(band) || add_path(band)) {
        band.direct_index = 0;
        const bool is_mismatched = needs_null(band, covariance);
        if (const band_config& config = d_setup.bands[band.index]; config.spreads_hz[0] > 0)
            fit.remove_squint(fit.paths[0], config.frequencies_hz[0]);
        if (is_mismatched) {
            band.nulled = fit.paths[0];
            band.direct_index = -1;
            null_first_path(fit, covariance);
        }
        if (!resume(band))
            fit.evaluate();
    }
    extract(band);
    if (!band.nulled)
        choose_direct(band);
}

double pilot_search::angle_misfit(const pilot_path& path, const pilot_target& target) const
{
    const double slack = angle_bias_beams * d_setup.array.beamwidth();
    return std::pow(d_setup.array.distance(path.toward(), target), 2) /
           (path.variance[coordinate_axis] + target.variance.coordinate + slack * slack) /
           (1 + d_setup.array.has_elevation() / 4.0);
}

void pilot_search::choose_direct(pilot_band_state& band) const
{
    // At the known angle, or else the strongest, with a path at a target's angle marked down.
    const auto& known_deg = d_setup.bands[band.index].user_angle_deg;
    double best = -INFINITY;
    for (int i = 0; i < int(band.fit.paths.size()); ++i) {
        const pilot_path& path = band.fit.paths[i];
        const bool like_echo =
            std::any_of(targets.begin(), targets.end(), [&](const pilot_target& target) {
                return angle_misfit(path, target) < assumed::same_angle;
            });
        const double claim =
            known_deg ? -d_setup.array.distance(path.toward(),
                                                user_source(d_setup, band.index, path.toward()))
                      : path.gain / (like_echo ? 10 : 1);
        if (claim > best) {
            best = claim;
            band.direct_index = i;
        }
    }
}

bool pilot_search::is_leftover(const pilot_band_state& band, const pilot_path& path) const
{
    // Unresolved paths in an uplink leave residuals near their angles.
    const auto near = [&](const direction& toward) {
        return d_setup.array.distance(path.toward(), toward) < 0.5 * d_setup.array.beamwidth();
    };
    double strongest = 0;
    for (const pilot_path& neighbour : band.fit.paths)
        if (neighbour.target >= 0 && band.fit.overlap(path, neighbour) > cell_overlap)
            strongest = std::max(strongest, neighbour.gain);
    return (band.direct() && near(band.direct()->toward())) ||
           path.gain < leftover_share * strongest ||
           std::any_of(
               targets.begin(), targets.end(),
               [&](const pilot_target& target) { return near(target); });
}

void pilot_search::associate_band(pilot_band_state& band)
{
    auto& paths = band.fit.paths;
    association_problem problem(paths.size(), targets.size());
    for (int i = 0; i < int(paths.size()); ++i) {
        problem.path_ranges[i] = band.delay_s(paths[i]);
        for (int target = 0; target < int(targets.size()) && i != band.direct_index; ++target)
            if (const double distance = angle_misfit(paths[i], targets[target]);
                distance < assumed::same_angle)
                problem.costs(i, target) = distance + std::log(paths[i].variance[coordinate_axis]);
    }
    for (const pilot_band_state& downlink : bands)
        for (const pilot_path& path : downlink.fit.paths)
            if (d_setup.downlinks[downlink.index] && downlink.used && path.target >= 0)
                problem.target_ranges[path.target] = downlink.delay_s(path);
    const std::vector<int> chosen = associate(problem);
    for (int target = 0; target < int(chosen.size()); ++target) {
        const int i = chosen[target];
        if (i < 0)
            continue;
        paths[i].target = target;
        pilot_target& merged = targets[target];
        const double share = merged.variance.coordinate /
                             (merged.variance.coordinate + paths[i].variance[coordinate_axis]);
        const manifold& array = d_setup.array;
        if (std::abs(paths[i].toward().coordinate - merged.coordinate) < array.beamwidth())
            merged = {
                array.moved(merged, array.offset(merged, paths[i].toward()), share, array.whole()),
                {(1 - share) * merged.variance.coordinate, (1 - share) * merged.variance.tilt}};
    }
    const bool uplink = d_setup.uplinks[band.index];
    for (int i = 0; i < int(paths.size()) && targets.size() < max_targets; ++i) {
        if (paths[i].target >= 0 || i == band.direct_index ||
            (uplink && is_leftover(band, paths[i])))
            continue;
        paths[i].target = targets.size();
        targets.push_back({paths[i].toward(), paths[i].toward_variance()});
    }
}

void pilot_search::add_faint_paths()
{
    // Knowing the direction lowers a band's threshold. A weak target's paths are all faint.
    std::vector<double> strongest(targets.size());
    for (const band_fit* fit : fits())
        for (const pilot_path& path : fit->paths)
            if (path.target >= 0)
                strongest[path.target] = std::max(strongest[path.target], path.gain);
    for (pilot_band_state& band : bands) {
        std::vector<pilot_path> added;
        for (int target = 0; target < int(targets.size()) && band.used; ++target) {
            pilot_path path = band.search.best_at(targets[target]);
            const double power = d_setup.coarse.value_at(band.search.profile(), path.toward());
            const bool repeated =
                std::any_of(added.begin(), added.end(), [&](const pilot_path& neighbour) {
                    return band.fit.overlap(path, neighbour) > cell_overlap &&
                           d_setup.array.distance(path.toward(), neighbour.toward()) <
                               d_setup.array.beamwidth();
                });
            if (band.path_of(target) || repeated ||
                power <
                    band.cell_threshold *
                            (strongest[target] > assumed::strong_target ? 1 : weak_target_score) +
                        mismatch_at(band, path))
                continue;
            path.target = target;
            added.push_back(path);
        }
        band.fit.paths.insert(band.fit.paths.end(), added.begin(), added.end());
        band.stale = !added.empty();
    }
}

bool pilot_search::add_weak_target(double threshold)
{
    rvector fused = rvector::Zero(d_setup.coarse.size());
    for (pilot_band_state& band : bands) {
        if (band.used && std::exchange(band.stale, false)) {
            band.fit.evaluate();
            band.search.scan();
        }
        // A band that is left out counts as noise alone would.
        fused += band.used ? band.search.profile()
                           : rvector::Constant(fused.size(), noise_score * band.cell_threshold);
    }
    const peak best = d_setup.coarse.peaks(fused, d_setup.array.whole())[0];
    if (best.value < fused_grid_loss * threshold || targets.size() >= max_targets)
        return false;

    double likely = 0;
    for (const pilot_band_state& band : bands) {
        const double score = band.used ? d_setup.coarse.value_at(band.search.profile(), best) *
                                                 likely_rise(band, best) -
                                             mismatch_at(band, band.search.best_at(best))
                                       : noise_score * band.cell_threshold;
        likely += std::clamp(score, 0.0, score_cap * band.threshold);
    }
    if (likely < interpolated_loss * threshold)
        return false;

    const auto old_targets = targets;
    std::vector<std::vector<pilot_path>> old_paths;
    for (pilot_band_state& band : bands) {
        old_paths.push_back(band.fit.paths);
        if (!band.used)
            continue;
        band.fit.paths.push_back(band.search.best_at(best));
        band.fit.paths.back().target = targets.size();
    }
    targets.push_back({best});
    refine();
    double total = 0;
    for (pilot_band_state& band : bands) {
        if (!band.used) {
            total += noise_score * band.cell_threshold;
            continue;
        }
        const pilot_path& path = band.fit.paths.back();
        // The cap keeps one band's residual from passing for a target that all see.
        const double gain = path.gain * band.fit.noise / band.search.noise_at(path.toward()) -
                            mismatch_at(band, path);
        total += std::clamp(gain, 0.0, score_cap * band.threshold);
    }
    const bool accepted = total > threshold;
    for (pilot_band_state& band : bands) {
        band.stale = accepted;
        if (!accepted)
            band.fit.paths = old_paths[band.index];
    }
    if (!accepted)
        targets = old_targets;
    return accepted;
}

void pilot_search::refine()
{
    const bool crowded =
        std::any_of(bands.begin(), bands.end(), [](const auto& band) { return band.is_crowded; });
    refine_jointly(fits(), targets, crowded ? 1 : 8);
}

void pilot_search::run(std::optional<int> wanted)
{
    targets.clear();
    array_error = 0;
    for (const bool uplinks : {false, true}) {
        for (pilot_band_state& band : bands) {
            if (d_setup.uplinks[band.index] != uplinks)
                continue;
            band.wrong_pilots = band.stale = band.is_crowded = false;
            band.direct_error = 0;
            band.unbiased_direct = NAN;
            band.direct_index = -1;
            band.nulled.reset();
            if (!band.used)
                continue;
            band.fit.evaluate();
            uplinks ? extract_uplink(band) : extract_downlink(band);
            if (band.used)
                associate_band(band);
        }
    }
    if (fits().empty())
        return;
    add_faint_paths();
    refine();
    while (add_weak_target(int(targets.size()) < wanted.value_or(0) ? d_hinted_threshold
                                                                    : d_fused_threshold)) {
    }
    for (band_fit* fit : fits())
        fit->settle();
    while (drop_mismatch_artefact())
        refine();
    array_error = shown_array_error();
    for (pilot_band_state& band : bands)
        remember(band);
    for (int target = 0; target < int(targets.size()); ++target)
        targets[target].response_error = std::max(response_error(target), array_error);
    for (pilot_band_state& band : bands)
        band.noise = band.used && array_error > 0 && !band.fit.paths.empty()
                         ? band.fit.clear_cells()
                         : band.fit.noise;
}

} // namespace gr::hrf
