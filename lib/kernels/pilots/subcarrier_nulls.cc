// SPDX-License-Identifier: GPL-3.0-or-later

#include "subcarrier_nulls.h"

#include "kernels/math/rows.h"

#include <numeric>

namespace gr::hrf
{

subcarrier_nulls::subcarrier_nulls(cmatrix vectors, bool is_joint)
    : is_joint(is_joint), d_vectors(std::move(vectors))
{
    if (is_joint)
        d_vectors.normalize();
    for (int k = 0; k < d_vectors.cols() && !is_joint; ++k)
        d_vectors.col(k).normalize();
    d_planes = d_vectors.transpose().cast<cf32>();
    d_conjugates = d_planes.conjugate();
}

void subcarrier_nulls::apply(cf32* values, int rows) const
{
    const std::size_t width = d_planes.rows();
    std::vector<cf32> along(width);
    for (int row = 0; row < rows; ++row, values += d_planes.size()) {
        sum_products({values, width}, {d_conjugates.data(), width}, d_planes.cols(), width,
                     along.data());
        if (is_joint)
            std::fill(along.begin(), along.end(),
                      std::accumulate(along.begin(), along.end(), cf32{}));
        for (int n = 0; n < d_planes.cols(); ++n)
            subtract_products(along.data(), &d_planes(0, n), width, values + n * width);
    }
}

} // namespace gr::hrf
