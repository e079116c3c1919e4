// SPDX-License-Identifier: GPL-3.0-or-later

#include "subcarrier_nulls.h"

#include "kernels/math/rows.h"

namespace gr::hrf
{

subcarrier_nulls::subcarrier_nulls(cmatrix vectors) : d_vectors(std::move(vectors))
{
    for (int k = 0; k < d_vectors.cols(); ++k)
        d_vectors.col(k).normalize();
    d_planes = d_vectors.transpose().cast<cf32>();
    d_conjugates = d_planes.conjugate();
}

subcarrier_nulls::subcarrier_nulls(const cmatrix& channel, const cmatrix& shapes)
    : subcarrier_nulls(channel)
{
    d_modes = channel.colwise().norm().asDiagonal() * shapes;
    for (int mode = 0; mode < d_modes.cols(); ++mode) {
        for (int earlier = 0; earlier < mode; ++earlier)
            d_modes.col(mode) -= d_modes.col(earlier) * d_modes.col(earlier).dot(d_modes.col(mode));
        d_modes.col(mode).normalize();
    }
    d_single_modes = d_modes.cast<cf32>();
}

cmatrix subcarrier_nulls::mean_projector() const
{
    const cmatrix weighed =
        d_modes.size() > 0 ? d_vectors * d_modes.rowwise().norm().asDiagonal() : d_vectors;
    return outer(weighed) / d_vectors.cols();
}

void subcarrier_nulls::apply(cf32* values, int rows) const
{
    const std::size_t width = d_planes.rows();
    Eigen::VectorXcf along(width), amounts(d_modes.cols());
    for (int row = 0; row < rows; ++row, values += d_planes.size()) {
        sum_products({values, width}, {d_conjugates.data(), width}, d_planes.cols(), width,
                     along.data());
        for (int mode = 0; mode < amounts.size(); ++mode)
            amounts[mode] = d_single_modes.col(mode).dot(along);
        if (amounts.size() > 0)
            combine(nullptr, d_single_modes.data(), amounts.data(), amounts.size(), width,
                    along.data());
        for (int n = 0; n < d_planes.cols(); ++n)
            subtract_products(along.data(), &d_planes(0, n), width, values + n * width);
    }
}

} // namespace gr::hrf
