#include "decompositions.h"

#include <Eigen/Cholesky>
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

void invert_upper(const cmatrix& upper, cmatrix& inverse)
{
    // Eigen's blocked solver takes several times as long at these sizes.
    const Eigen::Index size = upper.cols();
    inverse.setZero(size, size);
    for (Eigen::Index j = 0; j < size; ++j) {
        inverse(j, j) = 1 / upper(j, j).real();
        for (Eigen::Index i = j - 1; i >= 0; --i) {
            cf64 sum = 0;
            for (Eigen::Index k = i + 1; k <= j; ++k)
                sum += upper(i, k) * inverse(k, j);
            inverse(i, j) = -sum * inverse(i, i).real();
        }
    }
}

void whitener(const cmatrix& matrix, cmatrix& upper)
{
    const Eigen::Index size = matrix.cols();
    cmatrix factor(size, size);
    for (Eigen::Index j = 0; j < size; ++j) {
        for (Eigen::Index i = 0; i <= j; ++i) {
            cf64 rest = matrix(i, j);
            for (Eigen::Index k = 0; k < i; ++k)
                rest -= std::conj(factor(k, i)) * factor(k, j);
            // Rounding must not turn a nearly singular matrix into NaN.
            factor(i, j) = i < j ? rest / factor(i, i).real()
                                 : std::sqrt(std::max(rest.real(), 1e-15 * matrix(j, j).real()));
        }
    }
    invert_upper(factor, upper);
}

cmatrix hermitian_inverse(const cmatrix& matrix)
{
    cmatrix upper;
    whitener(matrix, upper);
    return outer(upper);
}

bool solve_definite(const rmatrix& matrix, rmatrix& sides)
{
    const Eigen::LLT<rmatrix> factors(matrix);
    if (factors.info() != Eigen::Success || !matrix.allFinite())
        return false;
    for (Eigen::Index j = 0; j < sides.cols(); ++j)
        factors.solveInPlace(sides.col(j));
    return true;
}

} // namespace gr::hrf
