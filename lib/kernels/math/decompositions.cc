// SPDX-License-Identifier: GPL-3.0-or-later

#include "decompositions.h"

#include <Eigen/Eigenvalues>

namespace gr::hrf
{

eigensystem hermitian_eigen(const cmatrix& matrix)
{
    const Eigen::SelfAdjointEigenSolver<cmatrix> solver(matrix);
    return {solver.eigenvalues().reverse(), solver.eigenvectors().rowwise().reverse()};
}

cvector eigenvalues(const cmatrix& matrix)
{
    return Eigen::ComplexSchur<cmatrix>(matrix, false).matrixT().diagonal();
}

namespace
{

// Eigen's blocked routines take several times as long at these sizes.

//! The upper triangular F with F^H F = matrix, but with its diagonal inverted.
void cholesky(const cmatrix& matrix, cmatrix& factor)
{
    const Eigen::Index size = matrix.cols();
    factor.setZero(size, size);
    for (Eigen::Index j = 0; j < size; ++j) {
        for (Eigen::Index i = 0; i <= j; ++i) {
            cf64 rest = matrix(i, j);
            for (Eigen::Index k = 0; k < i; ++k)
                rest -= std::conj(factor(k, i)) * factor(k, j);
            // Rounding must not turn a nearly singular matrix into NaN.
            factor(i, j) = i < j
                               ? rest * factor(i, i).real()
                               : 1 / std::sqrt(std::max(rest.real(), 1e-15 * matrix(j, j).real()));
        }
    }
}

//! In place, for a matrix whose diagonal is inverted already.
void finish_inverse(cmatrix& upper)
{
    for (Eigen::Index j = 0; j < upper.cols(); ++j) {
        for (Eigen::Index i = 0; i < j; ++i) {
            cf64 sum = 0;
            for (Eigen::Index k = i; k < j; ++k)
                sum += upper(i, k) * upper(k, j);
            upper(i, j) = -sum * upper(j, j).real();
        }
    }
}

} // namespace

void invert_upper(const cmatrix& upper, cmatrix& inverse)
{
    inverse = upper.triangularView<Eigen::Upper>();
    inverse.diagonal() = upper.diagonal().real().cwiseInverse();
    finish_inverse(inverse);
}

void whitener(const cmatrix& matrix, cmatrix& upper)
{
    cholesky(matrix, upper);
    finish_inverse(upper);
}

double log_determinant(const cmatrix& matrix, cmatrix& scratch)
{
    cholesky(matrix, scratch);
    double total = 0;
    for (Eigen::Index i = 0; i < matrix.rows(); i += 2)
        total -=
            2 *
            std::log(
                scratch.diagonal().segment(i, std::min<int>(2, matrix.rows() - i)).real().prod());
    return total;
}

cmatrix hermitian_inverse(const cmatrix& matrix)
{
    cmatrix upper;
    whitener(matrix, upper);
    return outer(upper);
}

bool solve_definite(const rmatrix& matrix, rmatrix& sides)
{
    if (!matrix.allFinite())
        return false;
    const Eigen::Index size = matrix.cols();
    rmatrix factor(size, size); // as cholesky() leaves it
    const auto reduced = [&](double value, Eigen::Index i, const double* known) {
        for (Eigen::Index k = 0; k < i; ++k)
            value -= factor(k, i) * known[k];
        return value;
    };
    for (Eigen::Index j = 0; j < size; ++j) {
        double* column = &factor(0, j);
        for (Eigen::Index i = 0; i < j; ++i)
            column[i] = reduced(matrix(j, i), i, column) * factor(i, i);
        const double pivot = reduced(matrix(j, j), j, column);
        if (!(pivot > 0))
            return false;
        column[j] = 1 / std::sqrt(pivot);
    }
    for (Eigen::Index j = 0; j < sides.cols(); ++j) {
        double* side = sides.data() + j * size;
        for (Eigen::Index i = 0; i < size; ++i)
            side[i] = reduced(side[i], i, side) * factor(i, i);
        for (Eigen::Index i = size - 1; i >= 0; --i) {
            const double solved = side[i] *= factor(i, i);
            for (Eigen::Index k = 0; k < i; ++k)
                side[k] -= factor(k, i) * solved;
        }
    }
    return true;
}

} // namespace gr::hrf
