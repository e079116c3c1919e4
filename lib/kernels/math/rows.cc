// SPDX-License-Identifier: GPL-3.0-or-later

#include "rows.h"

#include "complex_lanes.h"

#include <utility>

namespace gr::hrf
{
namespace
{

//! `Quads` of sum_products() from column `k`.
template <int Quads>
HRF_INLINE void sum_quads(strided_rows a, strided_rows b, int count, std::size_t k, cf32* out)
{
    quad by_real[Quads] = {}, by_imag[Quads] = {};
    for (int i = 0; i < count; ++i, a.first += a.stride, b.first += b.stride) {
#pragma GCC unroll 4
        for (int q = 0; q < Quads; ++q) {
            const quad left = HRF_QUAD(a.first + k + q * quad_size),
                       right = HRF_QUAD(b.first + k + q * quad_size);
            by_real[q] += left * __builtin_shufflevector(right, right, 0, 0, 2, 2, 4, 4, 6, 6);
            by_imag[q] += left * __builtin_shufflevector(right, right, 1, 1, 3, 3, 5, 5, 7, 7);
        }
    }
#pragma GCC unroll 4
    for (int q = 0; q < Quads; ++q)
        HRF_QUAD_OUT(out + k + q * quad_size) =
            by_real[q] + HRF_SWAP_PARTS(by_imag[q]) * quad{-1, 1, -1, 1, -1, 1, -1, 1};
}

//! combine() for `Outputs` rows of `out` in one pass.
template <int Outputs>
HRF_INLINE void combine_into(const cf32* start, const cf32* rows, const cf32* factors, int count,
                             std::size_t width, cf32* out)
{
    constexpr int sums = 4, block = sums / Outputs; // quads that stay in registers
    std::size_t i = 0;
    for (; i + block * quad_size <= width; i += block * quad_size) {
        quad by_real[sums] = {}, by_imag[sums] = {};
        for (int k = 0; k < count; ++k) {
#pragma GCC unroll 4
            for (int j = 0; j < sums; ++j) {
                const quad values = HRF_QUAD(rows + k * width + i + j % block * quad_size);
                by_real[j] += values * factors[j / block * count + k].real();
                by_imag[j] += values * factors[j / block * count + k].imag();
            }
        }
#pragma GCC unroll 4
        for (int j = 0; j < sums; ++j) {
            const std::size_t at = j / block * width + i + j % block * quad_size;
            const quad sum =
                by_real[j] + HRF_SWAP_PARTS(by_imag[j]) * quad{-1, 1, -1, 1, -1, 1, -1, 1};
            HRF_QUAD_OUT(out + at) = start ? sum + HRF_QUAD(start + at) : sum;
        }
    }
    for (; i < width; ++i) {
        for (int output = 0; output < Outputs; ++output) {
            cf32 sum = start ? start[output * width + i] : cf32{};
            for (int k = 0; k < count; ++k)
                sum += rows[k * width + i] * factors[output * count + k];
            out[output * width + i] = sum;
        }
    }
}

} // namespace

HRF_VECTORISE void combine(const cf32* start, const cf32* rows, const cf32* factors, int count,
                           std::size_t width, cf32* out)
{
    combine_into<1>(start, rows, factors, count, width, out);
}

HRF_VECTORISE void combine_twice(const cf32* start, const cf32* rows, const cf32* factors,
                                 int count, std::size_t width, cf32* out)
{
    combine_into<2>(start, rows, factors, count, width, out);
}

HRF_VECTORISE void sum_products(strided_rows a, strided_rows b, int count, std::size_t width,
                                cf32* out)
{
    std::size_t k = 0;
    for (; k + 4 * quad_size <= width; k += 4 * quad_size)
        sum_quads<4>(a, b, count, k, out);
    for (; k + quad_size <= width; k += quad_size)
        sum_quads<1>(a, b, count, k, out);
    for (; k < width; ++k) {
        cf32 sum = 0;
        for (int i = 0; i < count; ++i)
            sum += a.first[i * a.stride + k] * b.first[i * b.stride + k];
        out[k] = sum;
    }
}

HRF_VECTORISE void multiply_rows(const cf32* values, const cf32* factors, int blocks, int rows,
                                 std::size_t width, cf32* out)
{
    for (int block = 0; block < blocks; ++block, factors += width) {
        for (int row = 0; row < rows; ++row, values += width, out += width) {
            std::size_t k = 0;
            for (; k + quad_size <= width; k += quad_size)
                HRF_QUAD_OUT(out + k) = HRF_QUAD_TIMES(HRF_QUAD(values + k), HRF_QUAD(factors + k));
            for (; k < width; ++k)
                out[k] = values[k] * factors[k];
        }
    }
}

HRF_VECTORISE void subtract_products(const cf32* a, const cf32* b, std::size_t width, cf32* out)
{
    std::size_t k = 0;
    for (; k + quad_size <= width; k += quad_size)
        HRF_QUAD_OUT(out + k) =
            HRF_QUAD(out + k) - HRF_QUAD_TIMES(HRF_QUAD(a + k), HRF_QUAD(b + k));
    for (; k < width; ++k)
        out[k] -= a[k] * b[k];
}

HRF_VECTORISE void add_power(const cf32* values, std::size_t count, float* __restrict power)
{
    std::size_t i = 0;
    for (; i + 2 * quad_size <= count; i += 2 * quad_size) {
        const quad low = HRF_QUAD(values + i), high = HRF_QUAD(values + i + quad_size);
        // Parts are separated within each 128 bits, which is cheapest, and put in order after.
        const quad re = __builtin_shufflevector(low, high, 0, 2, 8, 10, 4, 6, 12, 14),
                   im = __builtin_shufflevector(low, high, 1, 3, 9, 11, 5, 7, 13, 15),
                   both = re * re + im * im;
        HRF_QUAD_OUT(power + i) += __builtin_shufflevector(both, both, 0, 1, 4, 5, 2, 3, 6, 7);
    }
    for (; i < count; ++i)
        power[i] += std::norm(values[i]);
}

HRF_VECTORISE double power_of(const cf32* values, std::size_t rows, std::size_t width)
{
    double total = 0;
    for (const cf32* end = values + width; rows-- > 0; end += width) {
        quad sums[4] = {}; // several, to hide each one's latency
        for (; end - values >= 4 * quad_size; values += 4 * quad_size)
#pragma GCC unroll 4
            for (int q = 0; q < 4; ++q)
                sums[q] += HRF_QUAD(values + q * quad_size) * HRF_QUAD(values + q * quad_size);
        const quad all = (sums[0] + sums[1]) + (sums[2] + sums[3]);
        total += ((all[0] + all[4]) + (all[1] + all[5])) + ((all[2] + all[6]) + (all[3] + all[7]));
        for (; values != end; ++values)
            total += std::norm(*values);
    }
    return total;
}

void scale_elements(cf32* values, int blocks, std::size_t width, const cvector& factors)
{
    for (int block = 0; block < blocks; ++block)
        for (const cf64 factor : factors)
            Eigen::Map<Eigen::ArrayXcf>(std::exchange(values, values + width), width) *=
                cf32(factor);
}

} // namespace gr::hrf
