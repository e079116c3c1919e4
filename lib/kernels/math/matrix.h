// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "constants.h"

#include <Eigen/Core>

namespace gr::hrf
{

using cmatrix = Eigen::MatrixXcd;
using cvector = Eigen::VectorXcd;
using rmatrix = Eigen::MatrixXd;
using rvector = Eigen::VectorXd;

// Eigen fixes its vector width when compiled. These small products choose theirs at run time.

//! out = a b
void product(const cmatrix& a, const cmatrix& b, cmatrix& out);
//! out = a^H b
void adjoint_product(const cmatrix& a, const cmatrix& b, cmatrix& out);
//! out -= a b
void subtract_product(const cmatrix& a, const cmatrix& b, cmatrix& out);
//! out -= a b^H
void subtract_outer(const cmatrix& a, const cmatrix& b, cmatrix& out);

/*!
 * Makes column `index` a unit vector orthogonal to the orthonormal columns before it, and
 * writes its index + 1 coefficients. Returns false if it lies in their span.
 */
bool orthonormalise(cmatrix& basis, int index, cf64* coefficients);

inline cmatrix product(const cmatrix& a, const cmatrix& b)
{
    cmatrix out;
    product(a, b, out);
    return out;
}

inline cmatrix adjoint_product(const cmatrix& a, const cmatrix& b)
{
    cmatrix out;
    adjoint_product(a, b, out);
    return out;
}

//! a a^H
cmatrix outer(const cmatrix& a);
void outer(const cmatrix& a, cmatrix& out);
//! Orthonormal columns with the span of the given ones.
cmatrix span_of(const cmatrix& columns);
//! The projector onto what is orthogonal to the given columns.
cmatrix complement(const cmatrix& columns);
cmatrix side_by_side(const cmatrix& left, const cmatrix& right);

} // namespace gr::hrf
