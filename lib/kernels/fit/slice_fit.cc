// SPDX-License-Identifier: GPL-3.0-or-later

#include "slice_fit.h"

#include "kernels/math/decompositions.h"

#include <utility>

namespace gr::hrf
{

void slice_fit::project(const frame_data& frame, const slice& input, const model& candidate)
{
    part = &input;
    d_solved = d_has_residual = d_has_projector = false;
    const int size = frame.setup.elements(), band = input.band;
    const int held = std::count_if(candidate.sources.begin(), candidate.sources.end(),
                                   [&](const source& s) { return s.bands[band]; });
    const bool nulls_squint = candidate.nulled[band] && input.direct_squint.size() > 0 &&
                              input.nuisance.cols() + 4 < size;
    // One dimension always stays free, to measure the noise in.
    const int room = std::min<int>(
        input.nuisance.cols() + candidate.nulled[band] + nulls_squint + held, size - 1);
    basis.resize(size, room);
    d_triangle.resize(room, room);
    responses.resize(size, held);
    axes = 1 + frame.setup.array.has_elevation();
    slopes.resize(size, axes * held);

    int columns = 0;
    const auto null = [&](const auto& direction) {
        if (columns == room)
            return;
        basis.col(columns) = direction;
        columns += orthonormalise(basis, columns, &d_triangle(0, columns));
    };
    for (int i = 0; i < input.nuisance.cols(); ++i)
        null(input.nuisance.col(i));
    if (candidate.nulled[band])
        null(input.direct);
    if (nulls_squint)
        null(input.direct_squint);

    members.clear();
    for (const bool users : {true, false}) {
        for (int i = 0; i < int(candidate.sources.size()) && columns < room; ++i) {
            const source& path = candidate.sources[i];
            if (!path.bands[band] || path.is_user() != users)
                continue;
            const int member = members.size();
            frame.setup.array.steer(input.frequency, path, &responses(0, member),
                                    &slopes(0, axes * member),
                                    axes > 1 ? &slopes(0, 2 * member + 1) : nullptr);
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
        slopes.conservativeResize(size, axes * members.size());
    }

    product(input.covariance, basis, d_image);
    adjoint_product(basis, d_image, core);
    const double power = input.covariance.trace().real();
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
    out.gradient.resize(axes * count);
    for (int i = 0; i < axes * count; ++i)
        out.gradient[i] = 2 * out.unmix.col(i / axes).dot(d_scratch.col(i)).real();
    return out;
}

const cmatrix& slice_fit::residual_matrix()
{
    cmatrix& out = d_residual;
    if (std::exchange(d_has_residual, true))
        return out;
    out = part->covariance;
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
    for (int j = 0; j < slopes.cols(); ++j)
        for (int i = 0; i < slopes.cols(); ++i)
            total(unknown(i), unknown(j)) +=
                2 * weight * (slope_powers(i, j) * powers(j / axes, i / axes)).real();
}

} // namespace gr::hrf
