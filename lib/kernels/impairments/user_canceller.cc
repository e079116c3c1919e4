// SPDX-License-Identifier: GPL-3.0-or-later
#include "user_canceller.h"

#include "kernels/assumptions.h"
#include "kernels/math/rows.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::hrf
{
namespace
{

// The other cancellers absorb about half of a crossfade's error, so a longer step converges faster.
constexpr float over_relaxation = 1.6f;
// Frames. An oscillator is stable for far longer, but more would gain under a decibel.
constexpr int most_offsets_averaged = 8;

} // namespace

void residual_span::clear_missing()
{
    for (cf32* row = values.data(); row != values.data() + values.size(); row += size) {
        std::fill(row, row + taken_begin, 0);
        std::fill(row + taken_end, row + size, 0);
    }
}

user_canceller::user_canceller(const ofdm_grid& grid, const band_layout& band)
    : d_grid(grid), d_band(band), d_step(grid.symbol_start(1)), d_reach(grid.shortest_cp() / 4),
      d_fft(grid.fft_size), d_waveform(d_step + 2 * d_reach)
{
}

void user_canceller::reset_crossfade()
{
    d_crossfade.assign(2 * d_reach, 1);
    std::fill_n(d_crossfade.begin(), d_reach, 0);
}

void user_canceller::begin(const band_clock& clock, const frame_plan& plan,
                           const residual_span& span)
{
    const auto from_start = [&](std::int64_t boundary, std::int64_t earliest) {
        return ((boundary - plan.start - earliest) % d_step + d_step) % d_step + earliest;
    };
    if (d_boundary &&
        std::abs(std::remainder(clock.boundary - *d_boundary, d_step)) <= d_reach / 2 + 1) {
        // Hysteresis: renumber the symbols only once the boundary has drifted well out of the
        // first.
        const std::int64_t kept = *d_boundary + d_grid.frame_samples() - plan.start;
        d_boundary = plan.start + (kept >= -d_step / 4 && kept < d_step - d_reach
                                       ? kept
                                       : from_start(*d_boundary, -d_step / 8));
    } else {
        d_boundary = plan.start + from_start(clock.boundary, -d_step / 8);
        reset_crossfade();
    }
    d_symbols_before = (*d_boundary - d_reach - span.first) / d_step;
    d_first = *d_boundary - span.first - d_symbols_before * d_step;
    d_symbols = (span.size - d_reach - d_first) / d_step;
    d_spectra.assign(std::size_t(d_symbols) * d_grid.elements * d_band.subcarriers.size(), 0);
    d_mean_drift.assign(d_crossfade.size(), 0);
    d_steps.assign(std::size_t(d_symbols + 1) * d_grid.elements * d_crossfade.size(), 0);

    const double change = clock.offset_subcarriers - d_offset_subcarriers;
    const bool is_steady = std::abs(change) < assumed::harmless_offset;
    d_offsets_averaged = is_steady ? std::min(d_offsets_averaged + 1, most_offsets_averaged) : 1;
    d_offset_subcarriers += change / d_offsets_averaged;
    d_phasors.resize(span.size);
    d_conjugate_phasors.resize(span.size);
    const double step_rad = 2 * pi * d_offset_subcarriers / d_grid.fft_size;
    const cf64 step = std::polar(1.0, step_rad);
    cf64 phasor = std::polar(1.0, step_rad * (span.first - plan.start));
    for (std::int64_t i = 0; i < span.size; ++i, phasor *= step)
        d_conjugate_phasors[i] = std::conj(d_phasors[i] = cf32(phasor));
}

cf32* user_canceller::edges(int symbol, int channel)
{
    return &d_steps[(std::size_t(symbol) * d_grid.elements + channel) * d_crossfade.size()];
}

//! Rebuilds a symbol's waveform with its prefix, crossfades and CFO, and subtracts it from the
//! residual. `body` is fft_size samples, from the FFT window's start.
void user_canceller::subtract(const cf32* body, int symbol, int channel, residual_span& span)
{
    const int size = d_grid.fft_size, prefix = d_grid.shortest_cp(), width = d_crossfade.size();
    std::copy_n(body + size - prefix, prefix, d_waveform.data());
    std::copy_n(body, size, &d_waveform[prefix]);
    std::copy_n(body, width, &d_waveform[d_step]);
    cf32 *head = edges(symbol, channel), *tail = edges(symbol + 1, channel);
    for (int i = 0; i < width; ++i) {
        head[i] += d_waveform[i];
        tail[i] -= d_waveform[d_step + i];
        d_waveform[i] *= d_crossfade[i];
        d_waveform[d_step + i] *= 1.0f - d_crossfade[i];
    }
    const std::int64_t first = d_first + std::int64_t(symbol) * d_step - d_reach;
    subtract_products(d_waveform.data(), &d_phasors[first], d_waveform.size(),
                      span.channel(channel) + first);
}

double user_canceller::fit_symbols(residual_span& span)
{
    const int size = d_grid.fft_size;
    std::vector<int> bins, mirrored;
    for (const int subcarrier : d_band.subcarriers) {
        bins.push_back(d_grid.bin(subcarrier));
        mirrored.push_back(d_grid.bin(-subcarrier));
    }
    std::vector<cf32> change(size); // mirrored, so that a forward transform inverts it
    double energy = 0;
    for (int channel = 0; channel < d_grid.elements; ++channel) {
        for (int symbol = 0; symbol < d_symbols; ++symbol) {
            const std::int64_t window =
                d_first + std::int64_t(symbol + 1) * d_step - d_reach - size;
            const cf32* samples = span.channel(channel) + window;
            sum_products({samples, 0}, {&d_conjugate_phasors[window], 0}, 1, size, d_fft.scratch());
            const cf32* spectrum = d_fft.run(d_fft.scratch());
            cf32* sum = &d_spectra[(std::size_t(symbol) * d_grid.elements + channel) * bins.size()];
            float taken = 0;
            for (std::size_t k = 0; k < bins.size(); ++k) {
                sum[k] += change[mirrored[k]] = spectrum[bins[k]] * (1.0f / size);
                taken += std::norm(change[mirrored[k]]);
            }
            // A symbol that is cut off converges slowly and matters little, so it is not counted.
            const bool is_whole = window >= span.taken_begin && window + size <= span.taken_end;
            energy += is_whole * double(taken) * size;
            subtract(d_fft.run(change.data()), symbol, channel, span);
        }
    }
    span.clear_missing();
    return energy;
}

double user_canceller::fit_crossfade(residual_span& span)
{
    const int width = d_crossfade.size();
    const auto each_step = [&](auto visit) {
        for (int symbol = 1; symbol < d_symbols; ++symbol) {
            const std::int64_t first = d_first + std::int64_t(symbol) * d_step - d_reach;
            for (int channel = 0; channel < d_grid.elements; ++channel)
                visit(edges(symbol, channel), span.channel(channel) + first, first);
        }
    };
    double energy = 0;
    std::vector<cf32> change(width), products(width);
    std::vector<float> powers(width, 1e-30f);
    each_step([&](const cf32* step, const cf32* rest, std::int64_t first) {
        if (first - d_step < span.taken_begin || first + d_step + width > span.taken_end)
            return;
        sum_products({rest, 0}, {&d_conjugate_phasors[first], 0}, 1, width, products.data());
        for (int i = 0; i < width; ++i)
            change[i] += products[i] * std::conj(step[i]);
        add_power(step, width, powers.data());
    });
    for (int i = 0; i < width; ++i) {
        energy += std::norm(change[i]) / powers[i];
        d_crossfade[i] += change[i] *= over_relaxation / powers[i];
    }
    each_step([&](const cf32* step, cf32* rest, std::int64_t first) {
        sum_products({step, 0}, {change.data(), 0}, 1, width, products.data());
        subtract_products(products.data(), &d_phasors[first], width, rest);
    });
    span.clear_missing();
    return energy;
}

//! A sampling-clock offset moves the boundaries within a frame. So each boundary gets its own
//! correction, at the two samples where the crossfade is steepest. The user's spatial signature
//! separates that from other signals.
double user_canceller::fit_drift(residual_span& span)
{
    const int width = d_crossfade.size(), channels = d_grid.elements;
    int steepest = 1;
    for (int i = 1; i < width; ++i)
        if (std::norm(d_crossfade[i] - d_crossfade[i - 1]) >
            std::norm(d_crossfade[steepest] - d_crossfade[steepest - 1]))
            steepest = i;
    double energy = 0;
    std::vector<cf32> matches(width);
    std::vector<float> powers(width, 1e-30f);
    for (int symbol = 1; symbol < d_symbols && channels > 1; ++symbol) {
        for (int i = steepest - 1; i <= steepest; ++i) {
            const std::int64_t at = d_first + std::int64_t(symbol) * d_step - d_reach + i;
            cf32 match = 0;
            float power = 1e-30f;
            for (int channel = 0; channel < channels; ++channel) {
                match += span.channel(channel)[at] * std::conj(edges(symbol, channel)[i]);
                power += std::norm(edges(symbol, channel)[i]);
            }
            for (int channel = 0; channel < channels; ++channel)
                span.channel(channel)[at] -= edges(symbol, channel)[i] * (match / power);
            if (at - d_step >= span.taken_begin && at + d_step < span.taken_end) {
                matches[i] += match * d_conjugate_phasors[at];
                powers[i] += power;
            }
            energy += std::norm(match) / power;
        }
    }
    for (int i = 0; i < width; ++i)
        d_mean_drift[i] += matches[i] / powers[i];
    span.clear_missing();
    return energy;
}

void user_canceller::finish(const frame_plan& plan, cf32* out)
{
    const int size = d_grid.fft_size, width = d_band.subcarriers.size();
    // An uplink's delays count from its own boundary, and a downlink's from the frame's start.
    const double advance = d_reach - (d_band.uplink ? 0 : *d_boundary - plan.start + plan.late);
    std::vector<cf32> gains(width);
    for (int channel = 0; channel < d_grid.elements; ++channel) {
        for (int k = 0; k < width; ++k) {
            const int subcarrier = d_band.subcarriers[k];
            gains[k] = cf32(std::polar(std::sqrt(size), 2 * pi * advance * subcarrier / size));
            if (!d_grid.corrections.empty())
                gains[k] *=
                    d_grid.corrections[channel * size +
                                       d_grid.bin(subcarrier + std::lround(d_offset_subcarriers))];
        }
        for (std::size_t row = 0; row < d_band.symbols.size(); ++row) {
            const std::size_t symbol = d_symbols_before + d_band.symbols[row];
            sum_products({&d_spectra[(symbol * d_grid.elements + channel) * width], 0},
                         {gains.data(), 0}, 1, width,
                         out + (row * d_grid.elements + channel) * width);
        }
    }
    for (std::size_t i = 0; i < d_crossfade.size(); ++i)
        d_crossfade[i] += d_mean_drift[i];
    const double late =
        d_reach - std::accumulate(d_crossfade.begin(), d_crossfade.end(), cf32{}).real();
    if (!(std::abs(late) < d_reach)) {
        d_boundary.reset();
    } else if (const int slip = std::abs(late) > 1 ? std::lround(late) : 0) {
        *d_boundary += slip;
        const std::vector<cf32> before = d_crossfade;
        reset_crossfade();
        for (int i = std::max(-slip, 0); i < 2 * d_reach - std::max(slip, 0); ++i)
            d_crossfade[i] = before[i + slip];
    }
}

} // namespace gr::hrf
