// SPDX-License-Identifier: GPL-3.0-or-later

#include "prefix_correlation.h"

#include "kernels/math/complex_lanes.h"

#include <algorithm>
#include <cmath>

namespace gr::hrf
{
namespace
{

//! Adds the running sums of `count` samples from `first` to `sums`, which holds the one before.
HRF_VECTORISE void sum_channels(const sample_view& samples, const ofdm_grid& grid,
                                std::int64_t first, std::int64_t count,
                                prefix_correlation::sum* sums)
{
    prefix_correlation::sum running = *sums++;
    const auto append = [&](cf32 product, float energy) {
        if (std::isfinite(energy))
            running += {product, energy / 2.0};
        *sums++ = running;
    };
    constexpr int quads = 2; // enough sums at once to hide each one's latency
    const int lag = grid.fft_size, channels = grid.elements;
    std::int64_t n = first;
    for (; n + quads * quad_size <= first + count; n += quads * quad_size) {
        quad straight[quads] = {}, crossed[quads] = {}, energy[quads] = {};
        for (int channel = 0; channel < channels; ++channel) {
            const cf32* values = samples.at(channel, n);
#pragma GCC unroll 2
            for (int q = 0; q < quads; ++q) {
                const quad early = HRF_QUAD(values + q * quad_size),
                           late = HRF_QUAD(values + q * quad_size + lag);
                straight[q] += late * early;
                crossed[q] += late * HRF_SWAP_PARTS(early);
                energy[q] += late * late + early * early;
            }
        }
        // Through memory, which is cheaper than picking lanes one by one.
        float parts[3][quads * quad_size];
        const auto add_pairs = [&](const quad* terms, float sign,
                                   float* out) __attribute__((always_inline)) {
            HRF_QUAD_OUT(out) =
                __builtin_shufflevector(terms[0], terms[1], 1, 3, 5, 7, 9, 11, 13, 15) +
                sign * __builtin_shufflevector(terms[0], terms[1], 0, 2, 4, 6, 8, 10, 12, 14);
        };
        add_pairs(straight, 1, parts[0]);
        add_pairs(crossed, -1, parts[1]);
        add_pairs(energy, 1, parts[2]);
#pragma GCC unroll 1
        for (int i = 0; i < quads * quad_size; ++i)
            append({parts[0][i], parts[1][i]}, parts[2][i]);
    }
    for (; n < first + count; ++n) {
        cf32 product = 0;
        float energy = 0;
        for (int channel = 0; channel < channels; ++channel) {
            const cf32 early = *samples.at(channel, n),
                       late = *samples.at(channel, n + grid.fft_size);
            product += late * std::conj(early);
            energy += std::norm(late) + std::norm(early);
        }
        append(product, energy);
    }
}

} // namespace

void prefix_correlation::compute(const sample_view& samples, std::int64_t begin, std::int64_t end)
{
    d_begin = std::max(begin, samples.begin);
    d_count = std::max<std::int64_t>(std::min(end, samples.end - d_grid.fft_size) - d_begin, 0);
    d_sums.resize(d_count + 1);
    sum_channels(samples, d_grid, d_begin, d_count, d_sums.data());
}

std::pair<int, int> prefix_correlation::quiet_advances(std::int64_t start, int symbols) const
{
    const int length = d_grid.shortest_cp(), width = std::max(length / 8, 1);
    if (length == 0)
        return {0, 0};
    std::vector<double> mismatch;
    for (int advance = 0; advance + width <= length; ++advance) {
        sum total;
        for (int symbol = 0; symbol < symbols; ++symbol)
            total += over(start + d_grid.body_start(symbol) - advance - width, width);
        mismatch.push_back(total.energy > 0 ? 1 - std::abs(total.product) / total.energy : 1);
    }
    int low = std::min_element(mismatch.begin(), mismatch.end()) - mismatch.begin(), high = low;
    const double quiet = 1.5 * mismatch[low] + 1e-6;
    while (low > 0 && mismatch[low - 1] <= quiet)
        --low;
    while (high + 1 < int(mismatch.size()) && mismatch[high + 1] <= quiet)
        ++high;
    return {low, high + width};
}

int prefix_correlation::safest_advance(const frame_plan& plan, const sample_view& samples) const
{
    const auto [least, most] = quiet_advances(plan.start, plan.symbols);
    const std::int64_t overhang = plan.start + d_grid.symbol_start(plan.symbols) - samples.end;
    return std::min(std::max<std::int64_t>((least + most) / 2, overhang),
                    plan.start + d_grid.body_start(0) - samples.begin);
}

} // namespace gr::hrf
