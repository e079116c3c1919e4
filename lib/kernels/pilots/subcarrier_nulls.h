// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/matrix.h"

#include <vector>

namespace gr::hrf
{

//! One direction to null on each subcarrier. If they are joint, only their sum is nulled.
class subcarrier_nulls
{
public:
    //! (element, subcarrier), of any lengths. A column of zeros nulls nothing.
    explicit subcarrier_nulls(cmatrix vectors, bool is_joint = false);

    const bool is_joint;

    //! Each of unit length; if joint, all together.
    const cmatrix& vectors() const { return d_vectors; }
    //! Projects the nulls out of (row, element, subcarrier) values.
    void apply(cf32* values, int rows) const;

private:
    cmatrix d_vectors;
    Eigen::MatrixXcf d_planes, d_conjugates; //!< (subcarrier, element)
};

} // namespace gr::hrf
