#include "uncertainty.h"

#include "kernels/math/decompositions.h"
#include "kernels/math/statistics.h"
#include "kernels/require.h"

namespace gr::hrf
{

rvector coordinate_deviations(model_fit& fit, const model& current, const array_error& error)
{
    const int count = current.sources.size(), size = fit.setup.elements();
    const bool imperfect = error.gain_variance + error.phase_variance > 0;
    rmatrix curvature = rmatrix::Zero(count, count), scatter = curvature, with_noise = curvature;
    cmatrix leverage = cmatrix::Zero(size, count); // of each channel's error on each gradient
    for (slice_fit& own : fit.slices) {
        const auto& solved = own.solve();
        const double weight = fit.weight(own), noise = fit.bands[own.part->band].noise;
        const cmatrix signal = solved.powers - noise * solved.noise_gains;
        own.add_curvature(signal, weight, curvature);
        own.add_curvature(solved.powers, weight * weight * noise / own.part->snapshots, scatter);
        own.add_curvature(solved.powers, weight, with_noise);
        if (imperfect)
            leverage(Eigen::all, own.members) +=
                2 * weight *
                solved.free_slopes.conjugate().cwiseProduct(product(own.responses, signal));
    }
    if (imperfect)
        scatter += error.gain_variance * leverage.real().transpose().lazyProduct(leverage.real()) +
                   error.phase_variance * leverage.imag().transpose().lazyProduct(leverage.imag());

    for (int i = 0; i < count; ++i) {
        if (current.sources[i].known || !(with_noise(i, i) > 0)) {
            curvature.row(i).setZero();
            curvature.col(i).setZero();
            curvature(i, i) = with_noise(i, i) = 1;
            scatter(i, i) = current.sources[i].known ? 0 : 1;
        }
    }
    rmatrix inverse = rmatrix::Identity(count, count);
    for (double damping = 1e-4; !solve_definite(curvature, inverse); damping *= 4) {
        if (damping > 1e3)
            return rvector::Constant(count, INFINITY);
        curvature.diagonal() += damping * with_noise.diagonal();
    }
    return inverse.lazyProduct(scatter)
        .cwiseProduct(inverse)
        .rowwise()
        .sum()
        .cwiseMax(0)
        .cwiseSqrt();
}

double apparent_error_variance(model_fit& fit)
{
    const auto& residuals = summarise_residuals(fit);
    double misfit = 0, values = 0, exposure = 0;
    for (const residual_summary& rest : residuals) {
        misfit += rest.misfit;
        values += rest.misfit_values;
    }
    for (slice_fit& own : fit.slices) {
        const double noise = residuals[own.part->band].noise;
        // A path's power times the error's variance leaks, evenly over the dimensions; the
        // fitted angle takes up half a dimension. Noise dilutes what is seen as correlated.
        for (int i = own.first_member; i < own.core.rows(); ++i) {
            const double signal = std::max(own.core(i, i).real() / noise - 1, 0.0);
            exposure += own.part->snapshots * signal * signal / (signal + 1) *
                        (own.free_dims - 0.5) / fit.setup.elements();
        }
    }
    return chi_square_score(2 * misfit, 2 * values) > 3 && exposure > 0
               ? (misfit - values) / exposure
               : 0;
}

rmatrix fisher_information(const station& setup, const std::vector<double>& angles_deg,
                           const std::vector<cmatrix>& powers, const std::vector<double>& snapshots)
{
    const int count = angles_deg.size();
    require(int(powers.size()) == setup.band_count() && snapshots.size() == powers.size(),
            "the bound needs source powers and a snapshot count for each band");
    model truth;
    rvector per_degree(count);
    for (int i = 0; i < count; ++i) {
        source& path = truth.sources.emplace_back(
            target_source(setup, setup.array.coordinate(angles_deg[i]), {}));
        per_degree[i] = setup.array.coordinate_per_degree(angles_deg[i]);
        for (int band = 0; band < setup.band_count(); ++band) {
            require(powers[band].rows() == count && powers[band].cols() == count,
                    "source powers must be ", count, " by ", count);
            path.bands[band] = powers[band](i, i).real() > 0;
        }
    }
    frame_data frame(setup);
    rmatrix information = rmatrix::Zero(count, count);
    slice_fit own;
    for (slice& part : frame.slices) {
        part.covariance.setIdentity(setup.elements(), setup.elements());
        own.project(frame, part, truth);
        const auto held = std::count_if(truth.sources.begin(), truth.sources.end(),
                                        [&](const source& path) { return path.bands[part.band]; });
        // Sources that coincide, or fill every dimension, leave the band with nothing to say.
        if (int(own.members.size()) == held)
            own.add_curvature(powers[part.band](own.members, own.members),
                              snapshots[part.band] / setup.frequency_index[part.band].size(),
                              information);
    }
    return per_degree.asDiagonal() * information * per_degree.asDiagonal();
}

} // namespace gr::hrf
