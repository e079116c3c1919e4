#include "noise_profile.h"

#include "kernels/math/decompositions.h"
#include "kernels/math/statistics.h"

namespace gr::hrf
{
namespace
{

constexpr int max_rounds = 8;
constexpr double prior_precision = 2; // on log powers, for what a small array cannot measure
constexpr double widest_ratio = 20;   // either way; more would let noise stand in for a source

constexpr double strong_over_noise = 5;

struct scoring_step {
    rmatrix change; //!< relative, for each channel
    double statistic;
};

/*!
 * Unequal noise also correlates the residual with weak sources, and a small array needs that
 * to tell its channels apart. Array errors do the same to strong ones, so those count little.
 */
void add_weak_sources(const slice_fit& own, const cmatrix& projector, double noise, rvector& slope,
                      rmatrix& information)
{
    if (own.core.size() == 0 || own.core.diagonal().real().minCoeff() > strong_over_noise * noise)
        return;
    const cmatrix weights = outer(product(own.basis, noise * hermitian_inverse(own.core)));
    const double snapshots = own.part->snapshots;
    slope += 2 * snapshots / noise *
             product(projector, product(own.part->covariance, weights)).diagonal().real();
    information += 2 * snapshots * projector.cwiseProduct(weights.conjugate()).real();
}

//! One step of Fisher scoring on the independent residual.
scoring_step score_channels(model_fit& fit)
{
    const int size = fit.setup.elements();
    rmatrix information = prior_precision * rmatrix::Identity(size, size);
    rvector slope = -prior_precision * fit.frame.channel_noise.array().log();
    for (slice_fit& own : fit.slices) {
        if (own.free_dims < 2)
            continue;
        const rvector powers = own.residual_matrix(true).diagonal().real();
        const cmatrix& projector = own.free_projector();
        const rvector shares = projector.diagonal().real();
        const double snapshots = own.separate().snapshots;
        // Each slice's own level is unknown, which the second terms take out.
        slope += snapshots * (powers * (own.free_dims / powers.sum()) - shares);
        information += snapshots * (projector.cwiseAbs2() -
                                    shares.lazyProduct(shares.transpose()) / own.free_dims);
        add_weak_sources(own, projector, powers.sum() / own.free_dims, slope, information);
    }
    scoring_step step{slope, 0};
    if (solve_definite(information, step.change))
        step.statistic = slope.dot(step.change.col(0));
    else
        step.change.setZero();
    return step;
}

} // namespace

double channel_noise_misfit(model_fit& fit)
{
    return chi_square_score(score_channels(fit).statistic, fit.setup.elements() - 1);
}

void fit_channel_noise(model_fit& fit, model& current)
{
    for (int round = 0; round < max_rounds; ++round) {
        const scoring_step step = score_channels(fit);
        if (step.statistic < 0.5)
            return;
        const rvector powers =
            fit.frame.channel_noise.array() * (1 + step.change.col(0).array()).max(0.3).min(3);
        fit.frame.set_channel_noise(powers.cwiseMax(1 / widest_ratio).cwiseMin(widest_ratio));
        fit.refine(current);
    }
}

} // namespace gr::hrf
