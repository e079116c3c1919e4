// SPDX-License-Identifier: GPL-3.0-or-later

#include "whitened_slice.h"

#include "kernels/math/decompositions.h"

namespace gr::hrf
{

int noise_dimensions(const rvector& eigenvalues, double snapshots)
{
    // The eigenvalues of white noise spread this far (Marchenko and Pastur).
    const double spread = std::min(std::sqrt(eigenvalues.size() / snapshots), 0.5);
    const double highest = eigenvalues.minCoeff() * std::pow((1 + spread) / (1 - spread), 2);
    return std::max<int>((eigenvalues.array() <= highest).count(), 1);
}

void whitened_slice::load(const slice& input, const rvector& channel_noise, bool null_direct)
{
    nulls = null_direct ? side_by_side(input.nuisance, input.direct) : input.nuisance;
    if (null_direct && input.direct_squint.size() > 0)
        nulls = side_by_side(nulls, input.direct_squint.normalized());
    part = &input;
    dims = input.measured.rows();
    d_scale = channel_noise.cwiseSqrt().cwiseInverse();
    d_shaping.resize(0, 0);
    if (d_scale.size() > 0)
        covariance = d_scale.asDiagonal() * input.measured * d_scale.asDiagonal();
    else
        covariance = input.measured;
    if (nulls.cols() == 0 && input.direct_squint.size() == 0) {
        log_determinant = gr::hrf::log_determinant(covariance, d_scratch);
        return;
    }

    cmatrix basis = nulls;
    shape(basis);
    basis = span_of(basis);
    basis.conservativeResize(dims, std::min<int>(basis.cols(), dims - 1));
    dims -= basis.cols();
    d_shaping = complement(basis);
    covariance = product(d_shaping, product(covariance, d_shaping));
    if (input.direct_squint.size() > 0 && !null_direct)
        whiten_squint();
    const double level = covariance.trace().real() / dims;
    log_determinant = gr::hrf::log_determinant(covariance + level * outer(basis), d_scratch) -
                      basis.cols() * std::log(level);
}

void whitened_slice::whiten_squint()
{
    cmatrix squint = part->direct_squint;
    shape(squint);
    const double expected = squint.squaredNorm();
    squint /= std::sqrt(expected);
    const eigensystem found = hermitian_eigen(covariance);
    const auto values = found.values.head(dims).array();
    const double noise = values.tail(noise_dimensions(values, part->snapshots)).mean();
    // A signal may fill only part of its band, so take no more than Capon's estimate shows.
    const double held =
        1 /
        (adjoint_product(found.vectors, squint).col(0).head(dims).array().abs2() / values).sum();
    const double excess = std::min(expected, 2 * (held - noise)) / noise;
    if (!(excess > 0))
        return;
    const cmatrix shrink = cmatrix::Identity(squint.rows(), squint.rows()) -
                           (1 - 1 / std::sqrt(1 + excess)) * outer(squint);
    d_shaping = product(shrink, d_shaping);
    covariance = product(shrink, product(covariance, shrink));
}

void whitened_slice::shape(cmatrix& columns) const
{
    if (d_scale.size() > 0)
        columns.array().colwise() *= d_scale.array().cast<cf64>();
    if (d_shaping.size() > 0) {
        product(d_shaping, columns, d_scratch);
        columns.swap(d_scratch);
    }
}

void whitened_slice::unshape(cmatrix& columns) const
{
    if (d_shaping.size() > 0) {
        adjoint_product(d_shaping, columns, d_scratch);
        columns.swap(d_scratch);
    }
    if (d_scale.size() > 0)
        columns.array().colwise() *= d_scale.array().cast<cf64>();
}

void whitened_slice::unshape_form(cmatrix& form) const
{
    if (d_scale.size() == 0 && d_shaping.size() == 0)
        return;
    unshape(form);
    form.adjointInPlace();
    unshape(form);
}

} // namespace gr::hrf
