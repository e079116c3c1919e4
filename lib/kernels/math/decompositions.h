// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "matrix.h"

namespace gr::hrf
{

// Eigen's decompositions are slow to compile, so they are instantiated here alone.

struct eigensystem {
    rvector values; //!< descending
    cmatrix vectors;
};

eigensystem hermitian_eigen(const cmatrix& matrix);
cvector eigenvalues(const cmatrix& matrix);

//! The upper triangular U with U^H (matrix) U = I, for a positive definite matrix.
void whitener(const cmatrix& matrix, cmatrix& upper);
double log_determinant(const cmatrix& matrix, cmatrix& scratch);
cmatrix hermitian_inverse(const cmatrix& matrix);
void invert_upper(const cmatrix& upper, cmatrix& inverse);

//! Solves matrix X = sides in place, from a symmetric matrix's lower triangle. False, with `sides`
//! intact, unless the matrix is positive definite.
bool solve_definite(const rmatrix& matrix, rmatrix& sides);

} // namespace gr::hrf
