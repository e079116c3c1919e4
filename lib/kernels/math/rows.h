// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "matrix.h"

#include <cstddef>

namespace gr::hrf
{

//! Rows of complex values, each `stride` after the last.
struct strided_rows {
    const cf32* first;
    std::size_t stride;
};

//! out[k] = start[k] + the sum over `count` rows i of factors[i] rows(i, k). `start` may be null,
//! or `out`.
void combine(const cf32* start, const cf32* rows, const cf32* factors, int count, std::size_t width,
             cf32* out);
//! Two of those in one pass over `rows`. `start`, `factors` and `out` each hold two rows.
void combine_twice(const cf32* start, const cf32* rows, const cf32* factors, int count,
                   std::size_t width, cf32* out);
//! out[k] = the sum over `count` rows of a[k] b[k].
void sum_products(strided_rows a, strided_rows b, int count, std::size_t width, cf32* out);
//! out(i, j, k) = values(i, j, k) factors(i, k), for `blocks` of `rows`. It may work in place.
void multiply_rows(const cf32* values, const cf32* factors, int blocks, int rows, std::size_t width,
                   cf32* out);
//! values(i, j, k) *= factors[j], for `blocks` that have a row for each factor.
void scale_elements(cf32* values, int blocks, std::size_t width, const cvector& factors);
//! out[k] -= a[k] b[k]
void subtract_products(const cf32* a, const cf32* b, std::size_t width, cf32* out);
//! power[k] += |values[k]|^2
void add_power(const cf32* values, std::size_t count, float* power);
//! The sum of |values|^2. Each row is summed in single precision, and the rows in double.
double power_of(const cf32* values, std::size_t rows, std::size_t width);

} // namespace gr::hrf
