// SPDX-License-Identifier: GPL-3.0-or-later

#include "frame_model.h"

#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"

#include <utility>

namespace gr::hrf
{
namespace
{

// A step that gains less is under a third of a standard deviation, and is the last one.
constexpr double converged_nats = 0.05;

interval tilts_of(const model& candidate, const source& path)
{
    return candidate.tilted ? interval{0, 0.9} : path.bounds.tilts;
}

} // namespace

frame_model::frame_model(frame_data& frame) : frame(frame), setup(frame.setup) { forget(); }

void frame_model::load()
{
    d_loaded = false;
    d_evaluations_left = std::numeric_limits<int>::max();
}

void frame_model::regress(const hypothesis& candidate)
{
    --d_evaluations_left;
    const rvector& noise = candidate.channel_noise;
    if (!std::exchange(d_loaded, true) || noise.size() != d_channel_noise.size() ||
        noise != d_channel_noise) {
        d_channel_noise = noise;
        slices.resize(frame.slices.size());
        for (std::size_t i = 0; i < slices.size(); ++i)
            slices[i].load(frame.slices[i], noise, frame.cluttered[frame.slices[i].band]);
    }
    for (slice_model& subband : slices)
        subband.regress(setup.array, candidate);
}

double frame_model::cost_with(const error_sizes& sizes, bool with_gains)
{
    double total = prior_cost(sizes);
    for (slice_model& subband : slices)
        total += subband.cost(sizes, with_gains);
    return total;
}

void frame_model::evaluate_with(hypothesis& candidate, const error_sizes& sizes)
{
    regress(candidate);
    candidate.sizes = sizes;
    finish(candidate);
}

void frame_model::finish(hypothesis& candidate)
{
    candidate.cost = cost_with(candidate.sizes, true);
    d_totals.assign(candidate.sources.size(), {});
    candidate.repeated_share = 0;
    for (const slice_model& subband : slices) {
        const double entry_nats =
            assumed::membership_nats / setup.frequency_index[subband.data.part->band].size();
        for (const slice_model::member& path : subband.members) {
            source_total& total = d_totals[path.source];
            total.sharpness += path.sharpness;
            const double score =
                std::clamp(path.score, -assumed::faint_score, assumed::faint_score);
            total.score += score;
            total.faint_nats += evidence_nats(score) - entry_nats;
            total.gain_nats += path.gain_nats - entry_nats;
            candidate.cost += entry_nats;
        }
        candidate.repeated_share +=
            std::pow(1 - subband.effective_snapshots() / subband.snapshots(), 2) / slices.size();
    }
    for (std::size_t i = 0; i < d_totals.size(); ++i) {
        source_total& total = d_totals[i];
        // Take the likelier of two models: a power for each slice, or one common to all.
        const double common_nats = evidence_nats(total.score / std::sqrt(slices.size())) -
                                   assumed::membership_nats + thresholds.common_power_relief_nats;
        total.has_common_power = common_nats > total.faint_nats;
        double occam_nats = candidate.sources[i].known ? 0 : std::log1p(total.sharpness) / 2;
        if (candidate.tilted) {
            const double reach = assumed::typical_tilt * setup.array.phase_slope();
            occam_nats += (std::log1p(2 * total.sharpness * reach * reach) +
                           std::pow(candidate.sources[i].tilt / assumed::typical_tilt, 2)) /
                          2;
        } else if (setup.array.has_elevation()) {
            occam_nats += tilt_occam_nats(setup.array, total.sharpness);
        }
        const double more_nats = std::max(common_nats - total.faint_nats, 0.0) - occam_nats;
        total.gain_nats += more_nats;
        candidate.cost -= more_nats;
    }
    if (candidate.channel_noise.size() > 0)
        candidate.cost += channel_step(candidate, false);
    candidate.cost +=
        assumed::change_nats * (((candidate.channel_noise.size() > 0) != d_expects_unequal) +
                                (candidate.tilted != d_expects_tilt));
}

//! With `move`, takes a Fisher scoring step in the channels' noise levels and returns the expected
//! gain. Otherwise returns the levels' prior cost.
double frame_model::channel_step(hypothesis& candidate, bool move)
{
    const int size = setup.elements();
    rvector levels = candidate.channel_noise.array().log();
    levels.array() -= levels.mean();
    if (!move) {
        double snapshots = 0;
        for (const slice_model& subband : slices)
            snapshots += subband.effective_snapshots() * subband.free_dims() / size;
        return (size - 1) * std::log1p(assumed::channel_noise_variance * snapshots) / 2 +
               levels.squaredNorm() / (2 * assumed::channel_noise_variance);
    }
    rvector gradient = -levels / assumed::channel_noise_variance;
    rmatrix information = rmatrix::Identity(size, size) / assumed::channel_noise_variance;
    for (slice_model& subband : slices)
        subband.add_channel_step(gradient, information);
    rmatrix step = gradient;
    if (!solve_definite(information, step))
        return 0;
    const double gain_nats = gradient.dot(step.col(0)) / 2;
    if (gain_nats > converged_nats * size) {
        // The step is in the ratio to the present level, which must stay positive.
        candidate.channel_noise.array() *= (1 + step.col(0).array()).max(0.25);
        candidate.channel_noise /= candidate.channel_noise.mean();
    }
    return gain_nats > converged_nats * size ? gain_nats : 0;
}

double frame_model::direction_step(const model& candidate, rmatrix& step)
{
    const int count = candidate.sources.size();
    d_gradient.setZero(candidate.axes(setup.array) * count);
    d_information.setZero(d_gradient.size(), d_gradient.size());
    for (slice_model& subband : slices)
        subband.add_step(d_gradient, d_information);
    for (int i = 0; i < count; ++i) {
        const source& path = candidate.sources[i];
        if (path.known) {
            d_information.row(i).setZero();
            d_information.col(i).setZero();
            d_gradient[i] = 0;
        }
        // The information of a uniform prior over the manifold, 12 / width^2.
        d_information(i, i) += 12 / std::pow(setup.array.whole().width(), 2);
        if (candidate.axes(setup.array) == 1)
            continue;
        const int row = count + i;
        const interval tilts = tilts_of(candidate, path);
        const double prior = candidate.tilted ? 1 / std::pow(assumed::typical_tilt, 2)
                                              : 12 / std::pow(setup.array.whole().tilts.width(), 2);
        d_gradient[row] -= candidate.tilted * prior * path.tilt;
        if (d_gradient[row] < 0 ? path.tilt <= tilts.low : path.tilt >= tilts.high) {
            // Hold a tilt at its bound: decouple it, but keep its information for the error bar.
            const double alone = d_information(row, row);
            d_information.row(row).setZero();
            d_information.col(row).setZero();
            d_information(row, row) = alone;
            d_gradient[row] = 0;
        }
        d_information(row, row) += prior;
    }
    step = d_gradient;
    if (!solve_definite(d_information, step))
        step.setZero();
    return d_gradient.dot(step.col(0)) / 2;
}

bool frame_model::refine(hypothesis& candidate, int steps)
{
    const manifold& array = setup.array;
    const int count = candidate.sources.size();
    rmatrix step;
    rvector last = rvector::Zero(2 * count);
    for (int iteration = 0;; ++iteration) {
        evaluate(candidate);
        double gain_nats = direction_step(candidate, step);
        if (iteration == steps || is_spent())
            return false;
        bool is_small = true;
        for (int i = 0; i < count; ++i) {
            source& path = candidate.sources[i];
            double move = std::clamp(step(i), -array.beamwidth() / 4, array.beamwidth() / 4);
            // Scoring overshoots where the fit is poor; the secant then finds the root between.
            if (move * last[i] < 0)
                move *= std::abs(last[i]) / (std::abs(last[i]) + std::abs(move));
            direction next = array.confine({path.coordinate + move, path.tilt}, path.bounds);
            if (next.coordinate == path.coordinate)
                gain_nats -= d_gradient[i] * step(i) / 2;
            last[i] = move;
            if (candidate.axes(array) > 1) {
                const double most = candidate.tilted ? 0.1 : array.tilt_beamwidth() / 4;
                double rise = std::clamp(step(count + i), -most, most);
                if (const double before = last[count + i]; !candidate.tilted && rise * before < 0)
                    rise *= std::abs(before) / (std::abs(before) + std::abs(rise));
                const interval tilts = tilts_of(candidate, path);
                next.tilt = std::clamp(path.tilt + rise, tilts.low, tilts.high);
                last[count + i] = rise;
            }
            is_small &= array.distance(next, path) < array.beamwidth() / 50;
            path.aim({path.known ? path.coordinate : next.coordinate, next.tilt});
        }
        if (candidate.channel_noise.size() > 0)
            gain_nats += channel_step(candidate, true);
        if (gain_nats < converged_nats && is_small) {
            candidate.cost -= std::max(gain_nats, 0.0);
            return true;
        }
    }
}

} // namespace gr::hrf
