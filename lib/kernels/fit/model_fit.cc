// SPDX-License-Identifier: GPL-3.0-or-later

#include "model_fit.h"

#include "kernels/frame/direct_path.h"
#include "kernels/math/decompositions.h"

#include <utility>

namespace gr::hrf
{
namespace
{

constexpr int steps_to_follow = 6;
constexpr int max_halvings = 5;
// A step that gains less is under a fifth of a standard deviation, and is the last one.
constexpr double fitted_nats = 0.02;

} // namespace

double model_fit::evaluate(const model& candidate)
{
    if (candidate.nulled.any())
        find_direct_paths(frame);
    --d_budget;
    slices.resize(frame.slices.size());
    bands.assign(setup.band_count(), {});
    double total = 0, total_values = 0;
    for (std::size_t i = 0; i < slices.size(); ++i) {
        const slice& part = frame.slices[i];
        slice_fit& subband = slices[i];
        subband.project(frame, part, candidate);
        band_total& band = bands[part.band];
        band.free_dims =
            band.snapshots > 0 ? std::min(band.free_dims, subband.free_dims) : subband.free_dims;
        band.snapshots += part.snapshots;
        band.free_values += part.snapshots * subband.free_dims;
        band.noise += part.snapshots * subband.residual;
        total += part.snapshots * subband.residual;
        total_values += part.snapshots * subband.free_dims;
    }
    d_noise = total / total_values;
    for (band_total& band : bands)
        band.noise /= std::max(band.free_values, 1.0);
    return d_cost = total_values * std::log(d_noise);
}

double model_fit::weight(const slice_fit& subband) const
{
    return subband.part->snapshots / d_noise;
}

double model_fit::newton_step(const model& candidate, rmatrix& step)
{
    const manifold& array = setup.array;
    const int axes = 1 + array.has_elevation(), count = axes * candidate.sources.size();
    rvector gradient = rvector::Zero(count), with_noise = rvector::Zero(count);
    d_curvature.setZero(count, count);
    for (slice_fit& subband : slices) {
        const auto& solved = subband.solve();
        const double scale = weight(subband), level = subband.residual / subband.free_dims;
        for (int i = 0; i < subband.slopes.cols(); ++i) {
            const int row = subband.unknown(i);
            gradient[row] += scale * solved.gradient[i];
            with_noise[row] +=
                2 * scale * (solved.slope_powers(i, i) * solved.powers(i / axes, i / axes)).real();
        }
        d_form = solved.powers - level * solved.noise_gains;
        subband.add_curvature(d_form, scale, d_curvature);
    }

    for (int i = 0; i < count; ++i) {
        const source& path = candidate.sources[i / axes];
        const auto part = i % axes ? &direction::tilt : &direction::coordinate;
        direction nudged = path;
        nudged.*part += std::copysign(1e-9, gradient[i]);
        if ((path.known && i % axes == 0) || !(with_noise[i] > 0) ||
            array.confine(nudged, path.bounds).*part == path.*part) {
            d_curvature.row(i).setZero();
            d_curvature.col(i).setZero();
            d_curvature(i, i) = with_noise[i] = 1;
            gradient[i] = 0;
        }
    }
    // Levenberg-Marquardt damping: weak or merging sources leave the curvature indefinite, or so
    // small that steps overshoot.
    const double longest = array.beamwidth() / 2;
    for (double damping = 1e-4; damping < 1e6; damping *= 8) {
        step = gradient;
        if (solve_definite(d_curvature, step) && step.cwiseAbs().maxCoeff() <= longest)
            return gradient.dot(step.col(0)) / 2;
        d_curvature.diagonal() += damping * with_noise;
    }
    step.setZero();
    return 0;
}

std::optional<double> model_fit::climb(model& candidate, int steps)
{
    double cost = evaluate(candidate);
    rmatrix step;
    std::vector<direction> origin(candidate.sources.size());
    const bool tilts = setup.array.has_elevation();
    const auto move = [&](double share) {
        for (std::size_t i = 0; i < origin.size(); ++i) {
            source& path = candidate.sources[i];
            const direction next = setup.array.moved(
                origin[i], tilts ? direction{step(2 * i), step(2 * i + 1)} : direction{step(i)},
                share, path.bounds);
            path.aim({path.known ? path.coordinate : next.coordinate, next.tilt});
        }
    };
    for (int iteration = 0; !origin.empty(); ++iteration) {
        if (iteration == steps)
            return steps == max_steps ? std::optional(cost) : std::nullopt;
        std::copy(candidate.sources.begin(), candidate.sources.end(), origin.begin());
        const double expected = newton_step(candidate, step);
        move(1);
        if (expected < fitted_nats && step.cwiseAbs().maxCoeff() < 0.02 * setup.array.beamwidth())
            break;
        double trial = evaluate(candidate);
        for (int halving = 1; !(trial <= cost) && halving <= max_halvings + 1; ++halving) {
            move(halving <= max_halvings ? std::ldexp(1.0, -halving) : 0);
            trial = evaluate(candidate);
        }
        if (std::exchange(cost, trial) - trial < fitted_nats / 4)
            break;
    }
    return cost;
}

bool model_fit::follow(model& candidate) { return climb(candidate, steps_to_follow).has_value(); }

const std::vector<rvector>& model_fit::scan_bands(const search_grid& grid, const band_set& wanted)
{
    d_scans.resize(bands.size());
    for (int band = 0; band < int(bands.size()); ++band)
        d_scans[band].setZero(wanted[band] && bands[band].free_dims >= 2 ? grid.size() : 0);
    for (slice_fit& subband : slices) {
        const int band = subband.part->band;
        if (d_scans[band].size() == 0)
            continue;
        grid.evaluate(subband.part->frequency, subband.residual_matrix(), d_numerator);
        grid.evaluate(subband.part->frequency, subband.free_projector(), d_denominator);
        // On top of a source, the ratio is 0/0.
        const double guard = 1e-7 * setup.elements();
        d_scans[band].array() +=
            subband.part->snapshots / bands[band].snapshots *
            (d_numerator.array() + guard * subband.residual / subband.free_dims) /
            (d_denominator.array() + guard);
    }
    return d_scans;
}

rvector model_fit::scan(const search_grid& grid, const band_set& wanted)
{
    rvector total = rvector::Zero(grid.size());
    const auto& scans = scan_bands(grid, wanted);
    for (int band = 0; band < int(bands.size()); ++band)
        if (scans[band].size() > 0)
            total += bands[band].snapshots / d_noise * scans[band];
    return total;
}

direction model_fit::best_direction(const band_set& wanted, const region& bounds)
{
    return setup.coarse.peaks(scan(setup.coarse, wanted), bounds)[0];
}

} // namespace gr::hrf
