// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/matrix.h"

#include <vector>

namespace gr::hrf
{

//! One direction to null on each subcarrier, or only some combinations of those directions.
class subcarrier_nulls
{
public:
    //! (element, subcarrier), of any lengths. A column of zeros nulls nothing.
    explicit subcarrier_nulls(cmatrix vectors);
    //! Nulls the channel times each column of `shapes`, which has a row for each subcarrier.
    subcarrier_nulls(const cmatrix& channel, const cmatrix& shapes);

    //! Each of unit length.
    const cmatrix& vectors() const { return d_vectors; }
    //! The orthonormal combinations that are nulled; empty if all are.
    const cmatrix& modes() const { return d_modes; }
    //! The projector onto the nulled directions, averaged over the subcarriers.
    cmatrix mean_projector() const;
    //! Projects the nulls out of (row, element, subcarrier) values.
    void apply(cf32* values, int rows) const;

private:
    cmatrix d_vectors, d_modes;
    Eigen::MatrixXcf d_planes, d_conjugates; //!< (subcarrier, element)
    Eigen::MatrixXcf d_single_modes;
};

} // namespace gr::hrf
