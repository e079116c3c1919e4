// SPDX-License-Identifier: GPL-3.0-or-later

#include "matrix.h"

#include "vectorise.h"

namespace gr::hrf
{
namespace
{

// Two complex doubles, at any alignment.
typedef double pair __attribute__((vector_size(32), aligned(8), may_alias));

#define HRF_SWAPPED(value) (pair{(value)[1], (value)[0], (value)[3], (value)[2]})

#define HRF_PAIR(pointer) (*reinterpret_cast<const pair*>(pointer))

template <Eigen::Index Size>
using fixed = std::integral_constant<Eigen::Index, Size>;

//! Calls `run` with the length, as a compile-time constant for the usual arrays of 4 and 8
//! elements, so that its loops unroll.
template <typename Run>
HRF_INLINE auto with_length(Eigen::Index length, Run run)
{
    return length == 8 ? run(fixed<8>()) : length == 4 ? run(fixed<4>()) : run(length);
}

//! a^H b
HRF_INLINE cf64 dot(const cf64* a, const cf64* b, Eigen::Index size)
{
    pair straight{}, crossed{};
#pragma GCC unroll 4
    for (Eigen::Index i = 0; i + 1 < size; i += 2) {
        const pair right = HRF_PAIR(b + i);
        straight += HRF_PAIR(a + i) * right;
        crossed += HRF_PAIR(a + i) * HRF_SWAPPED(right);
    }
    const pair sums = __builtin_shufflevector(straight, crossed, 0, 4, 2, 6) +
                      __builtin_shufflevector(straight, crossed, 1, 5, 3, 7) * pair{1, -1, 1, -1};
    const auto both =
        __builtin_shufflevector(sums, sums, 0, 1) + __builtin_shufflevector(sums, sums, 2, 3);
    const cf64 sum{both[0], both[1]};
    return size % 2 ? sum + std::conj(a[size - 1]) * b[size - 1] : sum;
}

//! How combine_columns() joins its sum to the output.
enum class join { assign, subtract };

//! Rows [0, 2 Pairs) of combine_columns().
template <join How, bool Conjugate, int Pairs>
HRF_INLINE void combine_pairs(const cf64* columns, Eigen::Index rows, Eigen::Index count,
                              const cf64* weights, Eigen::Index stride, cf64* out)
{
    constexpr double sign = Conjugate ? -1 : 1;
    pair along[Pairs] = {}, across[Pairs] = {};
    for (Eigen::Index k = 0; k < count; ++k, columns += rows, weights += stride) {
#pragma GCC unroll 4
        for (int p = 0; p < Pairs; ++p) {
            along[p] += HRF_PAIR(columns + 2 * p) * weights->real();
            across[p] += HRF_PAIR(columns + 2 * p) * weights->imag();
        }
    }
#pragma GCC unroll 4
    for (int p = 0; p < Pairs; ++p) {
        const pair sum = along[p] + HRF_SWAPPED(across[p]) * pair{-sign, sign, -sign, sign};
        pair& result = *reinterpret_cast<pair*>(out + 2 * p);
        result = How == join::assign ? sum : result - sum;
    }
}

//! Joins columns * weights to `out`, with the weights `stride` apart and maybe conjugated.
template <join How, bool Conjugate>
HRF_INLINE void combine_columns(const cf64* columns, Eigen::Index rows, Eigen::Index count,
                                const cf64* weights, Eigen::Index stride, cf64* out)
{
    Eigen::Index i = 0;
    for (; i + 8 <= rows; i += 8)
        combine_pairs<How, Conjugate, 4>(columns + i, rows, count, weights, stride, out + i);
    for (; i + 4 <= rows; i += 4)
        combine_pairs<How, Conjugate, 2>(columns + i, rows, count, weights, stride, out + i);
    for (; i + 2 <= rows; i += 2)
        combine_pairs<How, Conjugate, 1>(columns + i, rows, count, weights, stride, out + i);
    if (i < rows) {
        cf64 sum = 0;
        for (Eigen::Index k = 0; k < count; ++k)
            sum += columns[k * rows + i] *
                   (Conjugate ? std::conj(weights[k * stride]) : weights[k * stride]);
        out[i] = How == join::assign ? sum : out[i] - sum;
    }
}

//! Joins a b, or a b^H, to `out`, which has that size.
template <join How, bool Adjoint>
HRF_INLINE void multiply(const cmatrix& a, const cmatrix& b, cmatrix& out)
{
    const cf64 *left = a.data(), *right = b.data();
    cf64* result = out.data();
    const Eigen::Index inner = a.cols(), columns = Adjoint ? b.rows() : b.cols();
    with_length(a.rows(), [&](auto rows) __attribute__((always_inline)) {
        for (Eigen::Index j = 0; j < columns; ++j)
            combine_columns<How, Adjoint>(left, rows, inner, right + j * (Adjoint ? 1 : inner),
                                          Adjoint ? columns : 1, result + j * rows);
    });
}

HRF_INLINE bool orthonormalise(cf64* basis, Eigen::Index rows, int index, cf64* coefficients)
{
    constexpr double dependent_power = 1e-11;
    cf64* column = basis + index * rows;
    const double original = dot(column, column, rows).real();
    std::fill_n(coefficients, index + 1, cf64{});
    double power = original;
    // Modified Gram-Schmidt. Heavy cancellation loses orthogonality, which a second pass restores.
    for (int pass = 0; pass < 2 && index > 0; ++pass) {
        for (int k = 0; k < index; ++k) {
            const cf64 along = dot(basis + k * rows, column, rows);
            combine_columns<join::subtract, false>(basis + k * rows, rows, 1, &along, 1, column);
            coefficients[k] += along;
        }
        power = dot(column, column, rows).real();
        if (power > 0.01 * original)
            break;
    }
    if (!(power > dependent_power * original))
        return false;
    coefficients[index] = std::sqrt(power);
    const double scale = 1 / std::sqrt(power);
    for (Eigen::Index i = 0; i < rows; ++i)
        column[i] *= scale;
    return true;
}

} // namespace

HRF_VECTORISE void product(const cmatrix& a, const cmatrix& b, cmatrix& out)
{
    out.resize(a.rows(), b.cols());
    multiply<join::assign, false>(a, b, out);
}

HRF_VECTORISE void adjoint_product(const cmatrix& a, const cmatrix& b, cmatrix& out)
{
    out.resize(a.cols(), b.cols());
    const cf64 *left = a.data(), *right = b.data();
    cf64* result = out.data();
    const Eigen::Index height = a.cols(), columns = b.cols();
    with_length(a.rows(), [&](auto rows) __attribute__((always_inline)) {
        for (Eigen::Index j = 0; j < columns; ++j) {
            const Eigen::Index mirrored = &a == &b ? j : 0;
            for (Eigen::Index i = 0; i < mirrored; ++i, ++result)
                *result = std::conj(out(j, i));
            for (Eigen::Index i = mirrored; i < height; ++i)
                *result++ = dot(left + i * rows, right + j * rows, rows);
        }
    });
}

HRF_VECTORISE void subtract_product(const cmatrix& a, const cmatrix& b, cmatrix& out)
{
    multiply<join::subtract, false>(a, b, out);
}

HRF_VECTORISE void subtract_outer(const cmatrix& a, const cmatrix& b, cmatrix& out)
{
    multiply<join::subtract, true>(a, b, out);
}

HRF_VECTORISE bool orthonormalise(cmatrix& basis, int index, cf64* coefficients)
{
    return with_length(basis.rows(), [&](auto rows) __attribute__((always_inline)) {
        return orthonormalise(basis.data(), rows, index, coefficients);
    });
}

HRF_VECTORISE void outer(const cmatrix& a, cmatrix& out)
{
    out.resize(a.rows(), a.rows());
    multiply<join::assign, true>(a, a, out);
}

cmatrix outer(const cmatrix& a)
{
    cmatrix out;
    outer(a, out);
    return out;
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
