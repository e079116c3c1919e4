#include "slice_fit.h"

#include "kernels/math/decompositions.h"

#include <utility>

namespace gr::hrf
{

void slice_fit::project(const frame_data& frame, const slice& own, const model& candidate)
{
    part = &own;
    d_solved = d_separated = d_has_residual[0] = d_has_residual[1] = d_has_projector = false;
    const int size = frame.setup.elements(), band = own.band;
    const int held = std::count_if(candidate.sources.begin(), candidate.sources.end(),
                                   [&](const source& s) { return s.bands[band]; });
    const bool nulls_smear = candidate.nulled[band] && own.direct_smear.size() > 0;
    // One dimension always stays free, to measure the noise in.
    const int room =
        std::min<int>(own.nuisance.cols() + candidate.nulled[band] + nulls_smear + held, size - 1);
    basis.resize(size, room);
    d_triangle.resize(room, room);
    responses.resize(size, held);
    slopes.resize(size, held);

    int columns = 0;
    const auto null = [&](const auto& direction) {
        if (columns == room)
            return;
        basis.col(columns) = frame.channel_scale.cwiseProduct(direction);
        columns += orthonormalise(basis, columns, &d_triangle(0, columns));
    };
    for (int i = 0; i < own.nuisance.cols(); ++i)
        null(own.nuisance.col(i));
    if (candidate.nulled[band])
        null(own.direct);
    if (nulls_smear)
        null(own.direct_smear);

    first_member = columns;
    members.clear();
    for (const bool users : {true, false}) {
        first_target = columns;
        for (int i = 0; i < int(candidate.sources.size()) && columns < room; ++i) {
            const source& path = candidate.sources[i];
            if (!path.bands[band] || path.is_user() != users)
                continue;
            const int member = members.size();
            frame.setup.array.steer(own.frequency, path.coordinate, &responses(0, member),
                                    &slopes(0, member));
            if (!frame.equal_noise) {
                responses.col(member).array() *= frame.channel_scale.array();
                slopes.col(member).array() *= frame.channel_scale.array();
            }
            basis.col(columns) = responses.col(member);
            if (orthonormalise(basis, columns, &d_triangle(0, columns))) {
                members.push_back(i);
                ++columns;
            }
        }
    }
    if (columns < room || int(members.size()) < held) {
        basis.conservativeResize(size, columns);
        d_triangle.conservativeResize(columns, columns);
        responses.conservativeResize(size, members.size());
        slopes.conservativeResize(size, members.size());
    }

    product(own.covariance, basis, d_image);
    adjoint_product(basis, d_image, core);
    const double power = own.covariance.trace().real();
    free_dims = size - columns;
    residual = std::max(power - core.trace().real(), 1e-15 * power);
}

const slice_fit::amplitudes& slice_fit::solve()
{
    amplitudes& out = d_amplitudes;
    if (std::exchange(d_solved, true))
        return out;
    const int count = members.size();
    invert_upper(d_triangle, d_inverse);
    out.unmix = d_inverse.bottomRows(count).adjoint();
    product(core, out.unmix, d_scratch);
    adjoint_product(out.unmix, d_scratch, out.powers);
    adjoint_product(out.unmix, out.unmix, out.noise_gains);

    out.free_slopes = slopes;
    adjoint_product(basis, slopes, d_scratch);
    subtract_product(basis, d_scratch, out.free_slopes);
    adjoint_product(out.free_slopes, out.free_slopes, out.slope_powers);
    adjoint_product(d_image, out.free_slopes, d_scratch);
    out.gradient.resize(count);
    for (int i = 0; i < count; ++i)
        out.gradient[i] = 2 * out.unmix.col(i).dot(d_scratch.col(i)).real();
    return out;
}

const slice_fit::independence& slice_fit::separate()
{
    independence& out = d_independence;
    if (std::exchange(d_separated, true))
        return out;
    // Too few snapshots would all be spent on the regression.
    d_regressed = part->snapshots >= 2 * basis.rows();
    out.residual = residual;
    out.snapshots = part->snapshots;
    if (!d_regressed)
        return out;
    whitener(core, out.whitener);
    product(d_image, out.whitener, out.factor);
    out.snapshots -= basis.cols();
    const double power = part->covariance.trace().real();
    out.residual =
        std::max(power - out.factor.squaredNorm(), 1e-15 * power) * part->snapshots / out.snapshots;
    return out;
}

const cmatrix& slice_fit::residual_matrix(bool independent)
{
    independent = independent && (separate(), d_regressed);
    cmatrix& out = d_residuals[independent];
    if (std::exchange(d_has_residual[independent], true))
        return out;
    out = part->covariance;
    if (independent) {
        subtract_outer(d_independence.factor, d_independence.factor, out);
        out *= part->snapshots / d_independence.snapshots;
        return out;
    }
    cmatrix free_image = d_image;
    subtract_product(basis, core, free_image);
    subtract_outer(basis, d_image, out);
    subtract_outer(free_image, basis, out);
    return out;
}

const cmatrix& slice_fit::free_projector()
{
    if (!std::exchange(d_has_projector, true)) {
        d_projector.setIdentity(basis.rows(), basis.rows());
        subtract_outer(basis, basis, d_projector);
    }
    return d_projector;
}

void slice_fit::add_curvature(const cmatrix& powers, double weight, rmatrix& total)
{
    const cmatrix& slope_powers = solve().slope_powers;
    for (std::size_t j = 0; j < members.size(); ++j)
        for (std::size_t i = 0; i < members.size(); ++i)
            total(members[i], members[j]) +=
                2 * weight * (slope_powers(i, j) * powers(j, i)).real();
}

double slice_fit::gain(int member, bool independent)
{
    const amplitudes& solved = solve();
    const double noise_gain = solved.noise_gains(member, member).real();
    if (!independent || (separate(), !d_regressed))
        return solved.powers(member, member).real() / noise_gain;
    double inverse = 0;
    for (int j = 0; j < basis.cols(); ++j)
        inverse += std::norm(d_independence.whitener.col(j).dot(solved.unmix.col(member)));
    return noise_gain / inverse * part->snapshots / (d_independence.snapshots + 1);
}

double slice_fit::echo_power() const
{
    return core.diagonal().real().tail(basis.cols() - first_target).sum();
}

} // namespace gr::hrf
