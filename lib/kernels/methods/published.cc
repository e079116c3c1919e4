// SPDX-License-Identifier: GPL-3.0-or-later

#include "published.h"

#include "kernels/math/decompositions.h"

namespace gr::hrf
{
namespace
{

constexpr int start_iterations = 50;
constexpr double converged = 1e-6; // in the manifold's coordinate

//! The direction in which one more source explains the most power: (39) for a user, (40) for
//! a target, with the others held as in (41).
direction best_addition(model_fit& fit, const model& others, const source& path)
{
    fit.evaluate(others);
    cost_function cost(fit.setup);

    for (slice_fit& subband : fit.slices) {
        if (!path.bands[subband.part->band])
            continue;
        const cmatrix &residual = subband.residual_matrix(), &projector = subband.free_projector();
        cost.add(subband.part->frequency, -subband.part->snapshots * residual, projector);
    }
    return cost.minimum(path.bounds);
}

//! Algorithm 1's loop: phase 1 moves each user, and phase 2 each target.
void alternate(model_fit& fit, model& current, int iterations)
{
    double change = INFINITY;
    for (int iteration = 0; iteration < iterations && change > converged; ++iteration) {
        change = 0;
        for (const bool users : {true, false}) {
            for (int i = 0; i < int(current.sources.size()); ++i) {
                source& path = current.sources[i];
                if (path.known || path.is_user() != users)
                    continue;
                const direction best = best_addition(fit, current.without_source(i), path);
                change += fit.setup.array.distance(best, path);
                path.aim(best);
            }
        }
    }
}

//! The form ||(V (P V)^+ P - I) a||^2, with V the strongest right singular vectors of P R.
//! It is g of (59) with the targets' projector, and a term of h with a user's, from (60) to (62).
cmatrix oblique_misfit(const cmatrix& projector, const cmatrix& covariance, int rank)
{
    const cmatrix projected = product(projector, covariance);
    const cmatrix right =
        hermitian_eigen(adjoint_product(projected, projected)).vectors.leftCols(rank);
    const cmatrix image = product(projector, right);
    const cmatrix error =
        product(product(right, hermitian_inverse(adjoint_product(image, image))), image.adjoint()) -
        cmatrix::Identity(covariance.rows(), covariance.rows());
    return adjoint_product(error, error);
}

} // namespace

model published_fml(model_fit& fit, const std::vector<band_set>& targets, int iterations)
{
    model current;
    const auto add = [&](source path) {
        if (!path.known)
            path.aim(best_addition(fit, current, path));
        current.sources.push_back(path);
    };
    // The start: the first term of (37) alone, as in (38).
    for (const band_set& bands : targets)
        add(target_source(fit.setup, {0}, bands));
    alternate(fit, current, start_iterations);
    for (int band = 0; band < fit.setup.band_count(); ++band)
        if (fit.setup.uplinks[band] && fit.frame.bands[band])
            add(user_source(fit.setup, band, {0}));
    alternate(fit, current, iterations);
    return current;
}

spectral_answer published_fused_music(const frame_data& frame, const std::vector<band_set>& targets,
                                      const estimator_options& options)
{
    const station& setup = frame.setup;
    const auto seen_in = [&](int band) {
        return int(std::count_if(targets.begin(), targets.end(),
                                 [&](const band_set& bands) { return bands[band]; }));
    };
    // Steps 0.1 and 0.2, with the noise subspace's own projector in place of the misprinted (48).
    cost_function downlink_cost(setup);
    cmatrix first_projector;
    for (const slice& part : frame.slices) {
        if (setup.downlinks[part.band]) {
            // A background is subtracted already, and a null on it would be a minimum of the cost.
            slice unnulled = part;
            unnulled.nuisance = part.nuisance.leftCols(part.channel_nulls);
            first_projector = noise_projector(unnulled, seen_in(part.band));
            downlink_cost.add(part.frequency, first_projector);
        }
    }
    spectral_answer answer;
    std::optional<cost_function> shown;
    std::vector<direction> directions;
    for (int iteration = 0; iteration < options.iterations && !downlink_cost.empty(); ++iteration) {
        answer = {{}, downlink_cost};
        for (int band = 0; band < setup.band_count(); ++band) {
            if (!setup.uplinks[band] || !frame.bands[band])
                continue;
            // Steps 1.1 to 1.4, which minimise g. From the second round on, step 2.2 projects.
            cost_function user_cost(setup);
            for (const slice& part : frame.slices)
                if (part.band == band)
                    user_cost.add(part.frequency,
                                  oblique_misfit(iteration == 0 ? first_projector
                                                                : complement(setup.array.steer(
                                                                      part.frequency, directions)),
                                                 part.covariance, 1));
            const source user = user_source(setup, band, user_cost.minimum(setup.array.whole()));
            if (band == options.band)
                shown = user_cost;
            answer.found.sources.push_back(user);
            // Steps 1.5 to 1.7.
            for (const slice& part : frame.slices)
                if (part.band == band && seen_in(band) > 0)
                    answer.cost->add(
                        part.frequency,
                        oblique_misfit(complement(setup.array.steer(part.frequency, {user})),
                                       part.covariance, seen_in(band)));
        }
        // Step 2.1.
        auto next = answer.cost->minima(targets.size(), setup.array.view());
        std::sort(next.begin(), next.end(),
                  [](auto& a, auto& b) { return a.coordinate < b.coordinate; });
        const bool settled =
            std::equal(next.begin(), next.end(), directions.begin(), directions.end(),
                       [&](auto& a, auto& b) { return setup.array.distance(a, b) < converged; });
        directions = next;
        if (settled)
            break;
    }
    for (const direction& toward : directions)
        answer.found.sources.push_back(target_source(setup, toward, frame.bands));
    if (shown)
        answer.cost = shown;
    return answer;
}

} // namespace gr::hrf
