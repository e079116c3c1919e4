// SPDX-License-Identifier: GPL-3.0-or-later

#include "slice_model.h"

#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"

#include <numeric>
#include <utility>

namespace gr::hrf
{
namespace
{

constexpr double least_exposure = 1e-5; // below it, rounding would show beside a 60 dB path

double square(double value) { return value * value; }

//! What the Wishart density's normaliser has beyond its Gaussian limit, over n^3 / 6T.
double wishart_excess(double fill) { return 1 + fill * (0.25 + fill * (0.1 + fill * 0.15)); }

//! The deviance, for one snapshot, of pooling a dimension of this power with `others` of unit
//! power.
double pooled_deviance(double power, int others)
{
    return (others + 1) * std::log((others + power) / (others + 1)) - std::log(power);
}

} // namespace

void slice_model::load(const slice& part, const rvector& channel_noise, bool null_direct)
{
    data.load(part, channel_noise, null_direct);
    d_regressed = false;
}

int slice_model::room() const
{
    // One dimension always stays free, to measure the noise in.
    return data.dims - 1;
}

int slice_model::index_of(int source) const
{
    for (std::size_t i = 0; i < members.size(); ++i)
        if (members[i].source == source)
            return i;
    return -1;
}

//! Lists the members, in their last order where they are the same. True if none has moved.
bool slice_model::keeps_members(const model& candidate, int axes)
{
    const int band = data.part->band, count = candidate.sources.size();
    std::size_t held = 0;
    bool same = true, unmoved = std::exchange(d_axes, axes) == axes && d_regressed;
    for (int i = 0; i < count && same; ++i) {
        if (!candidate.sources[i].bands[band])
            continue;
        ++held;
        if (const int index = index_of(i); (same = index >= 0)) {
            const direction& now = candidate.sources[i];
            const direction before = std::exchange(members[index].toward, now);
            unmoved &= before.coordinate == now.coordinate && before.tilt == now.tilt;
        }
    }
    if (same && held == members.size() && int(held) <= room())
        return unmoved;
    members.clear();
    for (const bool users : {true, false})
        for (int i = 0; i < count && int(members.size()) < room(); ++i)
            if (const source& path = candidate.sources[i];
                path.bands[band] && path.is_user() == users) {
                members.emplace_back().source = i;
                members.back().toward = path;
            }
    return false;
}

//! Estimates the waveforms' covariance. False if it had to drop a member that is not distinct.
bool slice_model::separate(const manifold& array)
{
    const int count = members.size();
    responses.resize(array.elements(), count);
    d_slopes.resize(array.elements(), d_axes * count);
    for (int i = 0; i < count; ++i)
        array.steer(data.part->frequency, members[i].toward, &responses(0, i), &d_slopes(0, i),
                    d_axes > 1 ? &d_slopes(0, count + i) : nullptr);
    data.shape(responses);
    adjoint_product(responses, responses, d_small);
    whitener(d_small, d_whitener);
    double determinant = 1;
    for (int i = 0; i < count; ++i) {
        const double free_share = 1 / (std::norm(d_whitener(i, i)) * array.elements());
        if (!(free_share > least_exposure)) {
            members.erase(members.begin() + i);
            return false;
        }
        determinant *= free_share * array.elements();
    }
    d_log_gram = std::log(determinant);
    outer(d_whitener, d_noise_gains);
    product(responses, d_noise_gains, d_duals);
    product(data.covariance, d_duals, d_image);
    adjoint_product(d_duals, d_image, d_powers);
    for (int i = 0; i < count; ++i)
        members[i].exposure = 1 / (d_noise_gains(i, i).real() * d_small(i, i).real());
    return true;
}

void slice_model::regress(const manifold& array, const model& candidate)
{
    if (keeps_members(candidate, candidate.axes(array)))
        return;
    while (!separate(array)) {
    }
    // Strong sources' mismatch leaks into weak ones, so the strong come first. Near ties stay put.
    const double rough_noise = (data.covariance.trace().real() -
                                (d_powers.cwiseProduct(d_small.transpose())).sum().real()) /
                               free_dims();
    bool ordered = true;
    for (std::size_t i = 0; i < members.size(); ++i) {
        members[i].snr = std::max((d_powers(i, i) - rough_noise * d_noise_gains(i, i)).real(), 0.0);
        ordered &= i == 0 || members[i].snr <= 2 * members[i - 1].snr;
    }
    if (!ordered) {
        std::stable_sort(members.begin(), members.end(),
                         [](const member& a, const member& b) { return a.snr > b.snr; });
        while (!separate(array)) {
        }
    }
    measure();
    d_regressed = true;
    d_has_slopes = false;
}

void slice_model::measure()
{
    const int count = members.size(), elements = responses.rows();
    whitener(d_powers, d_whitener);
    product(d_image, d_whitener, d_factor);
    product(d_powers, d_whitener, d_loadings);
    d_mismatches = d_factor;
    subtract_product(responses, d_loadings, d_mismatches);

    const double power = data.covariance.trace().real();
    const double remainder = std::max(power - d_factor.squaredNorm(), 1e-15 * power);
    noise = shows_response_errors() ? remainder / free_dims() / (1 - count / snapshots())
                                    : (remainder + d_mismatches.squaredNorm()) / free_dims();
    d_remainder = remainder / noise;
    d_log_remainder = data.log_determinant - d_log_gram - free_dims() * std::log(noise);

    product(d_noise_gains, d_whitener, d_form);
    d_loadings -= noise * d_form;
    signal = d_powers - noise * d_noise_gains;
    total_snr = 0;
    for (int k = 0; k < count; ++k) {
        member& path = members[k];
        const double innovation = 1 / std::norm(d_whitener(k, k));
        d_log_remainder -= std::log(innovation);
        path.snr = signal(k, k).real() / noise;
        path.noise_share = noise * d_whitener.col(k).dot(d_form.col(k)).real();
        path.new_power = innovation * std::max(path.noise_share, 1.0) / noise;
        // An innovation below the noise holds no signal, so no mismatch and no angle information.
        if (path.noise_share > 1)
            d_loadings.col(k).setZero();
        path.strength = 0;
        for (int i = 0; i < count; ++i)
            path.strength += std::norm(d_loadings(i, k)) * d_small(i, i).real() / data.dims / noise;
        path.mismatch = d_mismatches.col(k).squaredNorm() / noise;
        total_snr += std::max(d_factor.col(k).squaredNorm() / noise - 1, 0.0) / elements;
    }
}

double slice_model::colour_variance(const error_sizes& sizes) const
{
    if (snapshots() < 2 * data.dims)
        return 0;
    // Scattering that made up all the remainder would be as uneven as `dims` random paths.
    const double scattered = std::min(sizes.scatter * total_snr, 1.0);
    return std::min(sizes.colour + square(scattered), 1 - data.dims / snapshots()) / data.dims;
}

double slice_model::observed_variance() const
{
    const int dims = free_dims();
    if (dims < 2 || snapshots() < 2 * data.dims)
        return 0;
    const double unevenness = dims * std::log(d_remainder / dims) - d_log_remainder;
    const double variance = std::max(unevenness, 1e-12) / ((dims * dims - 1) / 2.0);
    // The regression took a snapshot for each member, and few snapshots are more uneven.
    return variance / (1 + variance * (members.size() + dims / 3.0));
}

double slice_model::cost(const error_sizes& sizes, bool with_gains)
{
    d_colour = colour_variance(sizes);
    const double effective = effective_snapshots();
    const int dims = free_dims(), size = data.dims;
    const bool has_mismatch = shows_response_errors();
    const double source_error_nats =
        assumed::source_error_nats + (sizes.response == 0 ? assumed::change_nats : 0);
    double total = 0, power = d_remainder, widths = effective, spreads = 1;
    for (member& path : members) {
        const double chance = 1 / snapshots() + d_colour * std::min(path.noise_share, 1.0);
        path.variance = chance + has_mismatch * sizes.response * path.strength;
        path.source_error = 0;
        const double excess = path.mismatch / dims / path.variance;
        if (has_mismatch && sizes.source_errors && dims * (excess - 1) > source_error_nats) {
            const double error = (path.mismatch / dims - chance) / path.strength;
            const double prior_cost = source_error_nats + error / assumed::typical_response_error;
            if (dims * (excess - 1 - std::log(excess)) > prior_cost) {
                path.variance *= excess;
                path.source_error = error;
                total += prior_cost;
            }
        }
        power += path.mismatch / (path.variance * effective);
        spreads *= path.variance * effective;
        widths *= 1 + effective * square(std::max(1 - path.noise_share, 0.0));
        if (spreads > 1e200 || widths > 1e200)
            total +=
                dims * std::log(std::exchange(spreads, 1)) + std::log(std::exchange(widths, 1)) / 2;
    }
    d_level = power / dims;
    total += effective * (dims * std::log(d_level) - d_log_remainder) + dims * std::log(spreads) +
             std::log(widths) / 2;
    for (member& path : members) {
        // A source cannot have less than no power.
        const double ratio = 1 / (path.noise_share * d_level);
        if (ratio < 1)
            total += effective * pooled_deviance(ratio, dims);
        if (!with_gains)
            continue;
        const double deviance = std::max(effective * pooled_deviance(ratio, dims), 0.0);
        path.score = std::copysign(std::sqrt(2 * deviance), ratio - 1);
        const int row = &path - members.data();
        path.sharpness = 0;
        for (std::size_t k = 0; k < members.size(); ++k)
            path.sharpness += std::max(std::norm(d_loadings(row, k)) / members[k].variance / noise /
                                               d_noise_gains(row, row).real() -
                                           (int(k) != row),
                                       0.0);
        path.gain_nats = (ratio > 1 ? deviance : 0) -
                         std::log1p(effective * square(std::max(1 - path.noise_share, 0.0))) / 2;
    }
    if (d_colour > 0) {
        const auto normaliser = [&](double count) {
            return size * size *
                   (size * wishart_excess(size / count) / (6 * count) - std::log(count) / 2);
        };
        total += normaliser(effective) - normaliser(snapshots());
    }
    return total + coherence_cost(sizes, with_gains);
}

//! Each waveform is either independent of an earlier innovation, or an echo of it.
double slice_model::coherence_cost(const error_sizes& sizes, bool with_gains)
{
    const double effective = effective_snapshots();
    double total = 0;
    for (std::size_t j = 1; j < members.size(); ++j) {
        member& later = members[j];
        double spreads = 1;
        for (std::size_t k = 0; k < j; ++k) {
            const member& earlier = members[k];
            const double shared = std::norm(d_loadings(j, k)) / noise / later.new_power;
            const double chance = 1 / snapshots() + d_colour * std::min(earlier.noise_share, 1.0) *
                                                        std::min(later.noise_share, 1.0);
            const double leaked = earlier.strength * d_noise_gains(j, j).real() / later.new_power;
            const double apart = chance + std::max(sizes.response, earlier.source_error) * leaked;
            double deviance = shared / apart;
            spreads *= apart * effective;
            if (deviance > assumed::coherence_nats) {
                const double echoing = apart + std::max(later.snr / later.new_power, shared);
                const double as_echo =
                    shared / echoing + std::log(echoing / apart) + assumed::coherence_nats;
                if (with_gains)
                    later.gain_nats += std::max(deviance - as_echo, 0.0);
                deviance = std::min(deviance, as_echo);
            }
            total += deviance;
            if (spreads > 1e200 || spreads < 1e-200)
                total += std::log(std::exchange(spreads, 1));
        }
        total += std::log(spreads);
    }
    return total;
}

void slice_model::add_step(rvector& gradient, rmatrix& information)
{
    const int count = members.size();
    if (!std::exchange(d_has_slopes, true)) {
        d_free_slopes = d_slopes;
        data.shape(d_free_slopes);
        adjoint_product(responses, d_free_slopes, d_small);
        subtract_product(d_duals, d_small, d_free_slopes);
        adjoint_product(d_free_slopes, d_free_slopes, d_slope_products);
    }
    adjoint_product(d_free_slopes, d_mismatches, d_small);
    d_weighted = d_loadings;
    for (int k = 0; k < count; ++k)
        d_weighted.col(k) *= 2 / (members[k].variance * noise * d_level);
    d_form.setZero(count, count);
    subtract_outer(d_loadings, d_weighted, d_form);
    const int sources = gradient.size() / d_axes;
    for (int i = 0; i < count; ++i) {
        for (int axis = 0; axis < d_axes; ++axis) {
            const int row = axis * sources + members[i].source, slope = axis * count + i;
            gradient[row] += d_weighted.row(i).dot(d_small.row(slope)).real();
            for (int axis2 = 0; axis2 < d_axes; ++axis2)
                for (int j = 0; j < count; ++j)
                    information(row, axis2 * sources + members[j].source) -=
                        (d_slope_products(slope, axis2 * count + j) * d_form(j, i)).real();
        }
    }
}

void slice_model::add_scatter(double correlated_slices, rmatrix& scatter, cmatrix& leverage)
{
    const int count = members.size(), sources = scatter.rows() / d_axes;
    d_small.setZero(count, count);
    subtract_outer(d_loadings, d_weighted, d_small);
    product(responses, d_small, d_image);
    d_form = d_weighted;
    for (int k = 0; k < count; ++k) {
        const member& path = members[k];
        d_form.col(k) *= (1 / snapshots() + path.source_error * path.strength +
                          correlated_slices * d_colour * std::min(path.noise_share, 1.0)) /
                         path.variance;
    }
    d_small.setZero();
    subtract_outer(d_loadings, d_form, d_small);
    for (int i = 0; i < count; ++i) {
        for (int axis = 0; axis < d_axes; ++axis) {
            const int row = axis * sources + members[i].source, slope = axis * count + i;
            leverage.col(row) -= d_free_slopes.col(slope).conjugate().cwiseProduct(d_image.col(i));
            for (int axis2 = 0; axis2 < d_axes; ++axis2)
                for (int j = 0; j < count; ++j)
                    scatter(row, axis2 * sources + members[j].source) -=
                        (d_slope_products(slope, axis2 * count + j) * d_small(j, i)).real();
        }
    }
}

//! The residual covariance over its level, with each mismatch weighted by the noise's share of it.
void slice_model::weighted_remainder(cmatrix& out) const
{
    out = data.covariance;
    subtract_outer(d_factor, d_factor, out);
    cmatrix weighted = d_mismatches;
    for (std::size_t k = 0; k < members.size(); ++k)
        weighted.col(k) *= -1 / (members[k].variance * effective_snapshots());
    subtract_outer(weighted, d_mismatches, out);
    out *= 1 / (noise * d_level);
}

void slice_model::add_spreads(const manifold& array, rvector& sums, rvector& weights)
{
    if (free_dims() < 2)
        return;
    weighted_remainder(d_form);
    product(d_form, d_free_slopes, d_image);
    for (std::size_t i = 0; i < members.size(); ++i) {
        const double length = d_slope_products(i, i).real();
        const double excess = d_free_slopes.col(i).dot(d_image.col(i)).real() / length - 1;
        const double reach = std::max(members[i].snr, 0.0) * length * (1 - 1.0 / free_dims());
        // On a line array, beam squint looks like angular spread, so it is subtracted.
        const double squint = array.is_line() * data.part->squint *
                              square(members[i].toward.coordinate / array.phase_slope());
        sums[members[i].source] += effective_snapshots() * reach * (excess - reach * squint);
        weights[members[i].source] += effective_snapshots() * reach * reach;
    }
}

void slice_model::add_channel_step(rvector& gradient, rmatrix& information)
{
    weighted_remainder(d_form);
    const cmatrix free = complement(side_by_side(data.nulls, responses));
    const rvector shares = free.diagonal().real();
    // A weak source's dimension holds noise too, so its mismatch also shows the channels' levels.
    cmatrix noisy = product(d_duals, d_whitener);
    rvector from_mismatches = rvector::Zero(shares.size());
    for (std::size_t k = 0; k < members.size(); ++k) {
        const double weight = 1 / (members[k].variance * effective_snapshots());
        from_mismatches +=
            2 * weight * d_mismatches.col(k).cwiseProduct(noisy.col(k).conjugate()).real();
        noisy.col(k) *= std::sqrt(weight * noise);
    }
    gradient += effective_snapshots() * (d_form.diagonal().real() - shares + from_mismatches);
    information += effective_snapshots() *
                   (free.cwiseAbs2() + 2 * free.cwiseProduct(outer(noisy).conjugate()).real() -
                    shares.lazyProduct(shares.transpose()) / free_dims());
}

void slice_model::add_scan(const search_grid& grid, rvector& independent_nats,
                           rvector* coherent_nats)
{
    const int dims = free_dims(), elements = responses.rows();
    const auto on_grid = [&](rvector& values) {
        data.unshape_form(d_form);
        grid.evaluate(data.part->frequency, d_form, values);
    };
    d_form.setIdentity(elements, elements);
    subtract_outer(responses, d_duals, d_form);
    on_grid(d_denominator);
    // On top of a source, the ratio is 0/0.
    const double guard = least_exposure * elements;
    d_denominator = (d_denominator.array().max(0) + guard).inverse();

    weighted_remainder(d_form);
    on_grid(d_numerator);
    d_numerator = ((d_numerator.array() + guard) * d_denominator.array()).max(1);
    independent_nats.array() += effective_snapshots() * dims / (dims - 1.0) *
                                (d_numerator.array() - 1).square() / (d_numerator.array() + 1);
    if (!coherent_nats)
        return;
    d_form.setZero();
    d_image = d_mismatches;
    for (std::size_t k = 0; k < members.size(); ++k)
        d_image.col(k) *= -std::max(1 - dims / (members[k].mismatch * snapshots()), 0.0) * dims /
                          std::max(members[k].mismatch * noise, 1e-300);
    subtract_outer(d_image, d_mismatches, d_form);
    on_grid(d_numerator);
    coherent_nats->array() += d_numerator.array() * d_denominator.array();
}

} // namespace gr::hrf
