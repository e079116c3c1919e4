// SPDX-License-Identifier: GPL-3.0-or-later

#include "preamble_timing.h"

#include "kernels/require.h"

#include <algorithm>

#include <utility>

namespace gr::hrf
{
namespace
{

// Detection thresholds. The false-alarm probability at each lag is about exp(-nats).
constexpr double nats_to_acquire = 13;
constexpr double nats_to_hold = 6;
constexpr int shortest_preamble = 32;

int search_block_size(int length)
{
    int size = 256;
    while (size < 4 * length)
        size *= 2;
    return size;
}

} // namespace

preamble_timing::preamble_timing(const ofdm_grid& grid)
    : timing(grid), d_correlation(grid), d_length(grid.preamble.size()),
      d_block(search_block_size(d_length)), d_forward({d_block}), d_inverse({d_block}, false),
      d_trial_power(d_block), d_spectra(grid.elements, std::vector<cf32>(d_block))
{
    require(d_length >= shortest_preamble, "a preamble needs at least ", shortest_preamble,
            " samples, not ", d_length);
    const double step_subcarriers = 0.5 * grid.fft_size / d_length;
    const int steps =
        std::min(std::lround(std::min(grid.max_offset_subcarriers, 0.5) / step_subcarriers), 8L);
    for (int step = -steps; step <= steps; ++step) {
        cf32* padded = d_forward.scratch();
        std::fill_n(padded, d_block, cf32{});
        for (int i = 0; i < d_length; ++i)
            padded[i] = grid.preamble[i] * cf32(std::polar(1.0, pi * step * i / d_length));
        const cf32* spectrum = d_forward.run(padded);
        d_filters.emplace_back(spectrum, spectrum + d_block);
    }
}

void preamble_timing::weigh_bins()
{
    // Dividing by the received spectrum keeps strong neighbouring bands out of the filter.
    std::vector<double> running(d_block + 1);
    for (int bin = 0; bin < d_block; ++bin) {
        running[bin + 1] = running[bin];
        for (const auto& spectrum : d_spectra)
            running[bin + 1] += std::norm(cf64(spectrum[bin]));
    }
    const int reach = std::max(d_block / d_grid.fft_size, 8);
    const auto& filter = d_filters[d_filters.size() / 2];
    std::vector<double> weights(d_block);
    double output_power = 1e-300;
    for (int bin = 0; bin < d_block; ++bin) {
        const int low = std::max(bin - reach, 0), high = std::min(bin + reach + 1, d_block);
        weights[bin] =
            (high - low) / (running[high] - running[low] + 1e-9 * running.back() + 1e-100);
        output_power += weights[bin] * std::norm(filter[bin]);
    }
    for (auto& spectrum : d_spectra)
        for (int bin = 0; bin < d_block; ++bin)
            spectrum[bin] = cf32(cf64(spectrum[bin]) * (weights[bin] / std::sqrt(output_power)));
}

void preamble_timing::filter_block(const sample_view& samples, std::int64_t first,
                                   std::int64_t count, double* power)
{
    for (int channel = 0; channel < d_grid.elements; ++channel) {
        cf32* block = d_forward.scratch();
        std::fill_n(block, d_block, cf32{});
        std::transform(samples.at(channel, first),
                       samples.at(channel, first + count + d_length - 1), block,
                       [](cf32 x) { return std::isfinite(std::norm(x)) ? x : cf32{}; });
        std::copy_n(d_forward.run(block), d_block, d_spectra[channel].begin());
    }
    weigh_bins();
    for (const auto& filter : d_filters) {
        std::fill_n(d_trial_power.begin(), count, 0);
        for (const auto& spectrum : d_spectra) {
            for (int bin = 0; bin < d_block; ++bin)
                d_inverse.scratch()[bin] = spectrum[bin] * std::conj(filter[bin]);
            const cf32* output = d_inverse.run(d_inverse.scratch());
            for (std::int64_t i = 0; i < count; ++i)
                d_trial_power[i] += std::norm(cf64(output[i]));
        }
        for (std::int64_t i = 0; i < count; ++i)
            power[i] = std::max(power[i], d_trial_power[i]);
    }
}

bool preamble_timing::power_drops(const sample_view& samples, std::int64_t start) const
{
    // The tail of a burst stands out against the silence after it, and would pass for a match.
    double halves[2] = {};
    for (int channel = 0; channel < d_grid.elements; ++channel)
        for (int i = 0; i < d_length; ++i)
            halves[2 * i / d_length] += std::norm(*samples.at(channel, start + i));
    return halves[1] < halves[0] / 3;
}

std::optional<std::int64_t> preamble_timing::search(const sample_view& samples, std::int64_t low,
                                                    std::int64_t high, std::int64_t limit)
{
    const std::int64_t lags = std::min(high + 2 * d_length, limit - d_length + 1) - low;
    if (lags <= 0)
        return {};
    d_power.assign(lags, 0);
    const std::int64_t stride = d_block - d_length + 1;
    for (std::int64_t done = 0; done < lags; done += stride)
        filter_block(samples, low + done, std::min(stride, lags - done), &d_power[done]);
    d_running.assign(lags + 1, {});
    for (std::int64_t lag = 0; lag < lags; ++lag)
        d_running[lag + 1] = {d_running[lag].first + d_power[lag],
                              d_running[lag].second + d_power[lag] * d_power[lag]};

    const auto inside = [&](std::int64_t lag) { return std::clamp<std::int64_t>(lag, 0, lags); };
    // A CFAR test against the lags in [first, last). The output power is taken as
    // gamma-distributed, with its shape fitted to their mean and variance.
    const auto nats_over = [&](double power, std::int64_t first,
                               std::int64_t last) -> std::optional<double> {
        const std::int64_t count = inside(last) - inside(first);
        if (count < d_length / 2)
            return {};
        const auto &low_sums = d_running[inside(first)], &high_sums = d_running[inside(last)];
        const double mean = (high_sums.first - low_sums.first) / count, ratio = power / mean;
        if (!(ratio > 2))
            return 0;
        const double variance = (high_sums.second - low_sums.second) / count - mean * mean;
        const double shape = std::clamp(0.7 * mean * mean / variance, 1.0, double(d_grid.elements));
        return shape * (ratio - 1 - std::log(ratio));
    };
    const int echoes = d_grid.shortest_cp() + 1;
    const double needed = d_tracking ? nats_to_hold : nats_to_acquire;
    for (std::int64_t lag = 0; lag < std::min(high - low, lags); ++lag) {
        const auto after = nats_over(d_power[lag], lag + echoes, lag + 2 * d_length);
        if (after.value_or(0) > needed &&
            nats_over(d_power[lag], lag - 2 * d_length, lag - echoes).value_or(INFINITY) > needed &&
            d_power[lag] >= *std::max_element(d_power.begin() + inside(lag - d_length),
                                              d_power.begin() + inside(lag + d_length)) &&
            !power_drops(samples, low + lag))
            return low + lag;
    }
    return {};
}

timing::outcome preamble_timing::find(const sample_view& samples)
{
    while (true) {
        const std::int64_t low = std::max(expected_start - lookback(), samples.begin);
        const std::int64_t high =
            expected_start + (d_tracking ? lookback() + 1 : d_grid.frame_samples());
        const std::int64_t needed_end =
            high + std::max<std::int64_t>(3 * d_length, d_grid.frame_samples());
        if (needed_end > samples.end && !samples.closed)
            return {{}, needed_end};
        const auto start = search(samples, low, high, std::min(needed_end, samples.end));
        if (!start && std::exchange(d_tracking, false))
            continue;

        frame_plan plan;
        plan.start = start.value_or(expected_start);
        plan.symbols = d_grid.symbols();
        plan.locked = start.has_value();
        plan.fresh = plan.locked && !d_tracking;
        const std::int64_t end = plan.start + d_grid.frame_samples();
        if (end - lookback() > samples.end)
            return {{}, samples.end + 1};
        // The match need not be the earliest path, so the prefixes decide where the FFT windows go.
        d_correlation.compute(samples, plan.start, end - d_grid.fft_size);
        plan.advance = d_correlation.safest_advance(plan, samples);
        expected_start = end;
        d_tracking = plan.locked;
        return {plan};
    }
}

} // namespace gr::hrf
