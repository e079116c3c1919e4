// SPDX-License-Identifier: GPL-3.0-or-later

#include "rows.h"

#include "complex_lanes.h"

namespace gr::hrf
{

HRF_VECTORISE void sum_products(strided_rows a, strided_rows b, int count, std::size_t width,
                                cf32* out)
{
    std::size_t k = 0;
    for (; k + quad_size <= width; k += quad_size) {
        quad by_real{}, by_imag{};
        for (int i = 0; i < count; ++i) {
            const quad left = HRF_QUAD(a.first + i * a.stride + k),
                       right = HRF_QUAD(b.first + i * b.stride + k);
            by_real += left * __builtin_shufflevector(right, right, 0, 0, 2, 2, 4, 4, 6, 6);
            by_imag += left * __builtin_shufflevector(right, right, 1, 1, 3, 3, 5, 5, 7, 7);
        }
        HRF_QUAD_OUT(out + k) =
            by_real + HRF_SWAP_PARTS(by_imag) * quad{-1, 1, -1, 1, -1, 1, -1, 1};
    }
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
    const float* __restrict parts = reinterpret_cast<const float*>(values);
    for (std::size_t i = 0; i < count; ++i)
        power[i] += parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
}

HRF_VECTORISE double power_of(const cf32* values, std::size_t rows, std::size_t width)
{
    double total = 0;
    for (std::size_t row = 0; row < rows; ++row)
        total += correlate(values + row * width, values + row * width, width).real();
    return total;
}

} // namespace gr::hrf
