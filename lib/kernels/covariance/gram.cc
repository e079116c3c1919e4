// SPDX-License-Identifier: GPL-3.0-or-later

#include "gram.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace gr::hrf
{
namespace
{

using namespace gram_kernel;

constexpr std::size_t gathered_stride = block_size * chunk_blocks + 8;

//! The sum of left conj(right) over a block, in doubles, as the samples may have any scale.
HRF_VECTORISE cf64 inner(const cf32* left, const cf32* right)
{
    typedef double pair __attribute__((vector_size(32)));
    pair straight{}, crossed{};
    for (std::size_t i = 0; i < block_size; i += 2) {
        const pair a{left[i].real(), left[i].imag(), left[i + 1].real(), left[i + 1].imag()};
        const pair b{right[i].real(), right[i].imag(), right[i + 1].real(), right[i + 1].imag()};
        straight += a * b;
        crossed += a * pair{b[1], b[0], b[3], b[2]};
    }
    return {(straight[0] + straight[2]) + (straight[1] + straight[3]),
            (crossed[1] + crossed[3]) - (crossed[0] + crossed[2])};
}

} // namespace

gram::gram(int elements, int lanes)
    : d_elements(elements), d_lanes(checked_lanes(lanes)), d_rows((elements + 2) * row_floats),
      d_slopes(elements), d_products((elements + 1) * (elements + 1))
{
}

void gram::add(const snapshot_view& snapshots, cf64* sum)
{
    // Whole blocks are read where they lie.
    const std::size_t whole = snapshots.width / block_size * block_size;
    for (std::size_t symbol = 0; symbol < snapshots.symbols; ++symbol)
        for (std::size_t column = 0; column < whole; column += block_size)
            append({snapshots.data + symbol * snapshots.symbol_stride + column,
                    snapshots.element_stride},
                   sum);
    if (whole < snapshots.width) {
        snapshot_view rest = snapshots;
        rest.data += whole;
        rest.width -= whole;
        gather(rest, sum);
    }
    if (!d_blocks.empty())
        flush(sum);
}

void gram::gather(const snapshot_view& snapshots, cf64* sum)
{
    d_gathered.resize(d_elements * gathered_stride);
    // Each waiting block has its own slot, so none is overwritten before it is summed.
    const auto next_block = [&] { return d_gathered.data() + d_blocks.size() * block_size; };
    std::size_t filled = 0;
    for (std::size_t symbol = 0; symbol < snapshots.symbols; ++symbol) {
        const cf32* first = snapshots.data + symbol * snapshots.symbol_stride;
        for (std::size_t column = 0; column < snapshots.width; ++column) {
            cf32* const out = next_block();
            for (int n = 0; n < d_elements; ++n)
                out[n * gathered_stride + filled] = first[n * snapshots.element_stride + column];
            if (++filled == block_size) {
                append({out, gathered_stride}, sum);
                filled = 0;
            }
        }
    }
    if (filled == 0)
        return;
    for (int n = 0; n < d_elements; ++n)
        std::fill_n(next_block() + n * gathered_stride + filled, block_size - filled, cf32{});
    append({next_block(), gathered_stride}, sum);
}

void gram::append(const block& next, cf64* sum)
{
    d_blocks.push_back(next);
    if (d_blocks.size() == chunk_blocks)
        flush(sum);
}

void gram::flush(cf64* sum)
{
    const block probe = d_blocks.front(); // picks the strongest channel, and regresses on it
    int pivot = 0;
    double pivot_power = 0;
    for (int n = 0; n < d_elements; ++n) {
        const double power = inner(probe.of(n), probe.of(n)).real();
        if (power > pivot_power) {
            pivot = n;
            pivot_power = power;
        }
    }
    // A power of two keeps the products inside single precision's range, and rounds nothing.
    const bool usable = pivot_power > 0 && std::isfinite(pivot_power);
    const float scale =
        usable ? std::ldexp(1.0f, std::clamp(-std::ilogb(pivot_power) / 2, -100, 100)) : 1;
    for (int n = 0; n < d_elements; ++n)
        d_slopes[n] =
            usable && n != pivot ? cf32(inner(probe.of(n), probe.of(pivot)) / pivot_power) : cf32{};

    float* rows =
        d_rows.data() + -reinterpret_cast<std::uintptr_t>(d_rows.data()) % 64 / sizeof(float);
    run(d_lanes, {d_blocks.data(), d_blocks.size(), d_elements, pivot, scale, d_slopes.data(), rows,
                  d_products.data()});
    d_blocks.clear();

    const auto product = [&](int i, int j) {
        return i >= j ? d_products[i * (d_elements + 1) + j]
                      : std::conj(d_products[j * (d_elements + 1) + i]);
    };
    const double unscale = 1 / (double(scale) * scale);
    const double pivot_product = product(pivot, pivot).real();
    for (int i = 0; i < d_elements; ++i) {
        const cf64 slope = d_slopes[i];
        const cf64 with_pivot = product(i, pivot) + slope * pivot_product;
        for (int j = 0; j <= i; ++j) {
            const cf64 value = unscale * (product(i, j) + slope * product(pivot, j) +
                                          with_pivot * std::conj(cf64(d_slopes[j])));
            if (j == i) {
                sum[i * d_elements + i] += value.real();
            } else {
                sum[i * d_elements + j] += value;
                sum[j * d_elements + i] += std::conj(value);
            }
        }
    }
}

} // namespace gr::hrf
