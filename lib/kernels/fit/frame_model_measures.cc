// SPDX-License-Identifier: GPL-3.0-or-later

// The part of frame_model that describes its last evaluation.

#include "frame_model.h"
#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"

namespace gr::hrf
{

bool frame_model::is_fused(int source) const
{
    const source_total& total = d_totals[source];
    return total.has_common_power && total.score > 0 &&
           total.score < assumed::fused_share * assumed::faint_score * slices.size();
}

source_measure frame_model::measure(int source, const band_set& bands) const
{
    source_measure total;
    double weights = 0, snapshots = 0, mismatched = 0;
    for (const slice_model& subband : slices) {
        const int index = bands[subband.data.part->band] ? subband.index_of(source) : -1;
        if (index < 0)
            continue;
        const slice_model::member& path = subband.members[index];
        const double weight = subband.snapshots() * path.exposure;
        // Waveforms that cancel cannot each explain more than all of them do.
        total.snr += weight * std::min(path.snr, subband.total_snr);
        total.error += weight * path.source_error;
        total.gain_nats +=
            path.gain_nats -
            assumed::membership_nats / setup.frequency_index[subband.data.part->band].size();
        mismatched += weight * (path.variance * subband.snapshots() > 2);
        weights += weight;
        snapshots += subband.snapshots();
    }
    if (weights > 0) {
        total.snr /= weights;
        total.error /= weights;
        total.exposure = weights / snapshots;
        total.is_mismatched = mismatched > weights / 2;
    }
    return total;
}

std::pair<double, double> frame_model::relation(int first, int second) const
{
    double together = 0, apart = 0, shared = 0, possible = 0, coherence = 1;
    for (const slice_model& subband : slices) {
        const int i = subband.index_of(first), j = subband.index_of(second);
        if (i < 0 || j < 0)
            continue;
        const auto a = subband.responses.col(i), b = subband.responses.col(j);
        const double p = std::max(subband.signal(i, i).real(), 0.0) / subband.noise,
                     q = std::max(subband.signal(j, j).real(), 0.0) / subband.noise;
        const double each = p * a.squaredNorm() + q * b.squaredNorm();
        apart += each;
        together += each + 2 * (subband.signal(i, j) * b.dot(a)).real() / subband.noise;
        shared += std::abs(subband.signal(i, j)) / subband.noise;
        possible += std::sqrt(p * q);
        // A direct path's mismatch residual makes any two sources look coherent, so the least
        // coherent band decides.
        if (&subband == &slices.back() ||
            (&subband + 1)->data.part->band != subband.data.part->band) {
            coherence = std::min(coherence, possible > 0 ? std::pow(shared / possible, 2) : 0);
            shared = possible = 0;
        }
    }
    return {apart > 0 ? together / apart : 1, apart > 0 ? coherence : 0};
}

int frame_model::room(int band) const
{
    int least = frame.bands[band] ? setup.elements() : 0;
    for (const slice_model& subband : slices)
        if (subband.data.part->band == band)
            least = std::min<int>(least, subband.room() - subband.members.size());
    return least;
}

const std::vector<rvector>& frame_model::scan(rvector* coherent_nats)
{
    d_scans.resize(setup.band_count());
    for (int band = 0; band < setup.band_count(); ++band)
        d_scans[band].setZero(room(band) > 0 ? setup.coarse.size() : 0);
    if (coherent_nats)
        coherent_nats->setZero(setup.coarse.size());
    for (slice_model& subband : slices)
        if (rvector& gains = d_scans[subband.data.part->band]; gains.size() > 0)
            subband.add_scan(setup.coarse, gains, coherent_nats);
    return d_scans;
}

double frame_model::misfit_nats() const
{
    double total = 0;
    for (const slice_model& subband : slices) {
        total += std::pow(subband.data.dims, 2) / 2 *
                 std::log(subband.snapshots() / subband.effective_snapshots());
        for (const slice_model::member& path : subband.members)
            total += subband.free_dims() * std::log(path.variance * subband.snapshots());
    }
    return total;
}

double frame_model::separation_variance(int first, int second) const
{
    const auto along = [&](int row) {
        return d_inverse(row + first, row + first) + d_inverse(row + second, row + second) -
               2 * d_inverse(row + first, row + second);
    };
    if (!setup.array.has_elevation())
        return along(0);
    return (along(0) + along(d_totals.size()) *
                           std::pow(setup.array.tilt_slope() / setup.array.phase_slope(), 2)) /
           2;
}

bool frame_model::is_exact() const
{
    for (const slice_model& subband : slices)
        for (const slice_model::member& path : subband.members)
            if (path.variance * subband.effective_snapshots() > 2 ||
                subband.free_dims() < int(subband.members.size()))
                return false;
    return true;
}

bool frame_model::has_spare_dimensions() const
{
    int degrees = 0;
    for (const slice_model& subband : slices)
        degrees += subband.free_dims() * subband.free_dims() - 1;
    return degrees >= 8; // as three dimensions of one slice have
}

std::pair<rvector, rmatrix> frame_model::precision(const hypothesis& fitted)
{
    const int count = fitted.axes(setup.array) * fitted.sources.size();
    rmatrix step;
    direction_step(fitted, step);
    rmatrix& inverse = d_inverse.setIdentity(count, count);
    if (!solve_definite(d_information, inverse))
        return {rvector::Zero(count), rmatrix::Identity(count, count) * 1e6};

    rmatrix scatter = rmatrix::Zero(count, count);
    cmatrix leverage = cmatrix::Zero(setup.elements(), count);
    for (slice_model& subband : slices)
        subband.add_scatter(frame.bands.count(), scatter, leverage);
    const auto [gain_variance, phase_variance] =
        likely_channel_errors(frame, fitted.sizes.response);
    scatter += gain_variance * leverage.real().transpose().lazyProduct(leverage.real()) +
               phase_variance * leverage.imag().transpose().lazyProduct(leverage.imag());
    // The errors may be independent between sources (inverse Fisher information) or common to all
    // (sandwich estimator). The larger variance is reported.
    const rmatrix common = inverse.lazyProduct(scatter).eval().lazyProduct(inverse);
    rmatrix covariance = inverse;
    covariance.diagonal() = inverse.diagonal().cwiseMax(common.diagonal());
    rvector sums = rvector::Zero(fitted.sources.size()), weights = sums;
    for (slice_model& subband : slices)
        if (!fitted.sizes.is_white())
            subband.add_spreads(setup.array, sums, weights);
    for (int i = 0; i < sums.size(); ++i) {
        // An unresolved pair, or a spread source, is anywhere within its spread.
        if (weights[i] > 0)
            covariance(i, i) +=
                std::max(sums[i] - (fitted.sizes.scatter > 0 ? 0 : 2) * std::sqrt(weights[i]),
                         0.0) /
                weights[i];
        if (fitted.sources[i].known)
            covariance(i, i) = 0;
    }
    return {step.col(0), covariance};
}

} // namespace gr::hrf
