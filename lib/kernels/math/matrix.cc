#include "matrix.h"

#include "vectorise.h"

namespace gr::hrf
{
namespace
{

// Two complex doubles, at any alignment.
typedef double pair __attribute__((vector_size(32), aligned(8), may_alias));

#define HRF_SWAPPED(value) (pair{(value)[1], (value)[0], (value)[3], (value)[2]})

//! a^H b
HRF_INLINE cf64 dot(const cf64* a, const cf64* b, Eigen::Index size)
{
    pair straight{}, crossed{};
#pragma GCC unroll 4
    for (Eigen::Index i = 0; i + 1 < size; i += 2) {
        const pair left = *reinterpret_cast<const pair*>(a + i);
        const pair right = *reinterpret_cast<const pair*>(b + i);
        straight += left * right;
        crossed += left * HRF_SWAPPED(right);
    }
    const cf64 sum{(straight[0] + straight[2]) + (straight[1] + straight[3]),
                   (crossed[0] + crossed[2]) - (crossed[1] + crossed[3])};
    return size % 2 ? sum + std::conj(a[size - 1]) * b[size - 1] : sum;
}

//! out += sign * columns * weights, with the weights `stride` apart and maybe conjugated.
template <int Sign, bool Conjugate>
HRF_INLINE void combine(const cf64* columns, Eigen::Index rows, Eigen::Index count,
                        const cf64* weights, Eigen::Index stride, cf64* out)
{
    constexpr double turn = Conjugate ? -1 : 1;
    for (Eigen::Index i = 0; i + 1 < rows; i += 2) {
        pair along{}, across{};
        for (Eigen::Index k = 0; k < count; ++k) {
            const pair column = *reinterpret_cast<const pair*>(columns + k * rows + i);
            along += column * weights[k * stride].real();
            across += column * weights[k * stride].imag();
        }
        *reinterpret_cast<pair*>(out + i) +=
            double(Sign) * (along + HRF_SWAPPED(across) * pair{-turn, turn, -turn, turn});
    }
    if (rows % 2) {
        cf64 sum = 0;
        for (Eigen::Index k = 0; k < count; ++k)
            sum += columns[k * rows + rows - 1] *
                   (Conjugate ? std::conj(weights[k * stride]) : weights[k * stride]);
        out[rows - 1] += double(Sign) * sum;
    }
}

} // namespace

HRF_VECTORISE void product(const cmatrix& a, const cmatrix& b, cmatrix& out)
{
    out.setZero(a.rows(), b.cols());
    for (Eigen::Index j = 0; j < b.cols(); ++j)
        combine<1, false>(a.data(), a.rows(), a.cols(), b.data() + j * b.rows(), 1,
                          out.data() + j * a.rows());
}

HRF_VECTORISE void adjoint_product(const cmatrix& a, const cmatrix& b, cmatrix& out)
{
    out.resize(a.cols(), b.cols());
    const auto run = [&](auto rows) __attribute__((always_inline)) {
        for (Eigen::Index j = 0; j < b.cols(); ++j)
            for (Eigen::Index i = 0; i < a.cols(); ++i)
                out(i, j) = dot(a.data() + i * rows, b.data() + j * rows, rows);
    };
    // A known length unrolls, and these are the usual arrays.
    if (a.rows() == 8)
        run(std::integral_constant<Eigen::Index, 8>());
    else if (a.rows() == 4)
        run(std::integral_constant<Eigen::Index, 4>());
    else
        run(a.rows());
}

HRF_VECTORISE void subtract_product(const cmatrix& a, const cmatrix& b, cmatrix& out)
{
    for (Eigen::Index j = 0; j < b.cols(); ++j)
        combine<-1, false>(a.data(), a.rows(), a.cols(), b.data() + j * b.rows(), 1,
                           out.data() + j * a.rows());
}

HRF_VECTORISE void subtract_outer(const cmatrix& a, const cmatrix& b, cmatrix& out)
{
    for (Eigen::Index j = 0; j < b.rows(); ++j)
        combine<-1, true>(a.data(), a.rows(), a.cols(), b.data() + j, b.rows(),
                          out.data() + j * a.rows());
}

HRF_VECTORISE bool orthonormalise(cmatrix& basis, int index, cf64* coefficients)
{
    constexpr double dependent_power = 1e-11;
    const Eigen::Index rows = basis.rows();
    cf64* column = basis.data() + index * rows;
    const double original = dot(column, column, rows).real();
    std::fill_n(coefficients, index + 1, cf64{});
    double power = original;
    // Heavy cancellation leaves the column short of orthogonal; a second pass mends that.
    for (int pass = 0; pass < 2 && index > 0; ++pass) {
        for (int k = 0; k < index; ++k) {
            const cf64 along = dot(basis.data() + k * rows, column, rows);
            combine<-1, false>(basis.data() + k * rows, rows, 1, &along, 1, column);
            coefficients[k] += along;
        }
        power = dot(column, column, rows).real();
        if (power > 0.01 * original)
            break;
    }
    if (!(power > dependent_power * original))
        return false;
    coefficients[index] = std::sqrt(power);
    basis.col(index) *= 1 / std::sqrt(power);
    return true;
}

cmatrix outer(const cmatrix& a)
{
    cmatrix negated = cmatrix::Zero(a.rows(), a.rows());
    subtract_outer(a, a, negated);
    return -negated;
}

cmatrix span_of(const cmatrix& columns)
{
    cmatrix basis(columns.rows(), columns.cols());
    cvector coefficients(columns.cols());
    int rank = 0;
    for (Eigen::Index j = 0; j < columns.cols(); ++j) {
        basis.col(rank) = columns.col(j);
        rank += orthonormalise(basis, rank, coefficients.data());
    }
    return basis.leftCols(rank);
}

cmatrix complement(const cmatrix& columns)
{
    return cmatrix::Identity(columns.rows(), columns.rows()) - outer(span_of(columns));
}

cmatrix side_by_side(const cmatrix& left, const cmatrix& right)
{
    cmatrix both(left.rows(), left.cols() + right.cols());
    both.leftCols(left.cols()) = left;
    both.rightCols(right.cols()) = right;
    return both;
}

} // namespace gr::hrf
