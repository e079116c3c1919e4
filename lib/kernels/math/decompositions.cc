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

//! What cholesky() does with a pivot that is not positive.
enum class bad_pivot { clamp, refuse };

/*!
 * The Cholesky factor F of a matrix's upper triangle: F^H F = matrix, with F upper triangular.
 * Its diagonal is stored inverted, so that substitution needs no division.
 */
template <bad_pivot Policy, typename Matrix, typename Factor>
bool cholesky(const Matrix& matrix, Factor& factor)
{
    using Eigen::numext::conj;
    const Eigen::Index size = matrix.cols();
    factor.setZero(size, size);
    for (Eigen::Index j = 0; j < size; ++j) {
        const auto reduced = [&](Eigen::Index i) {
            auto rest = matrix(i, j);
            for (Eigen::Index k = 0; k < i; ++k)
                rest -= conj(factor(k, i)) * factor(k, j);
            return rest;
        };
        for (Eigen::Index i = 0; i < j; ++i)
            factor(i, j) = reduced(i) * std::real(factor(i, i));
        double pivot = std::real(reduced(j));
        // Rounding must not turn a nearly singular matrix into NaN.
        if constexpr (Policy == bad_pivot::clamp)
            pivot = std::max(pivot, 1e-15 * std::real(matrix(j, j)));
        else if (!(pivot > 0))
            return false;
        factor(j, j) = 1 / std::sqrt(pivot);
    }
    return true;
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
    cholesky<bad_pivot::clamp>(matrix, upper);
    finish_inverse(upper);
}

double log_determinant(const cmatrix& matrix, cmatrix& scratch)
{
    cholesky<bad_pivot::clamp>(matrix, scratch);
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
    rmatrix factor;
    if (!matrix.allFinite() || !cholesky<bad_pivot::refuse>(matrix.transpose(), factor))
        return false;
    const Eigen::Index size = matrix.cols();
    for (Eigen::Index j = 0; j < sides.cols(); ++j) {
        double* side = sides.data() + j * size;
        for (Eigen::Index i = 0; i < size; ++i) {
            double rest = side[i];
            for (Eigen::Index k = 0; k < i; ++k)
                rest -= factor(k, i) * side[k];
            side[i] = rest * factor(i, i);
        }
        for (Eigen::Index i = size - 1; i >= 0; --i) {
            const double solved = side[i] *= factor(i, i);
            for (Eigen::Index k = 0; k < i; ++k)
                side[k] -= factor(k, i) * solved;
        }
    }
    return true;
}

} // namespace gr::hrf
