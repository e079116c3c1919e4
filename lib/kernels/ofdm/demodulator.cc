// SPDX-License-Identifier: GPL-3.0-or-later

#include "demodulator.h"

#include "kernels/math/complex_lanes.h"
#include "kernels/math/rows.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::hrf
{
namespace
{

//! Copies each run of bins to its band's row for this channel. No `gains` means `scale` alone.
HRF_VECTORISE void split(const cf32* __restrict bins, const cf32* __restrict gains, float scale,
                         const std::vector<demodulator::placement>& placements, int channel)
{
    for (const auto [bin, count, first, element_stride] : placements) {
        const cf32* values = bins + bin;
        cf32* __restrict out = first + channel * element_stride;
        int i = 0;
        if (gains) {
            for (; i + quad_size <= count; i += quad_size)
                HRF_QUAD_OUT(out + i) =
                    HRF_QUAD_TIMES(HRF_QUAD(values + i), HRF_QUAD(gains + bin + i));
            for (; i < count; ++i)
                out[i] = values[i] * gains[bin + i];
        } else {
#pragma GCC unroll 4
            for (; i + quad_size <= count; i += quad_size)
                HRF_QUAD_OUT(out + i) = HRF_QUAD(values + i) * scale;
            for (; i < count; ++i)
                out[i] = values[i] * scale;
        }
    }
}

HRF_VECTORISE cf32 sum_of(const cf32* samples, int count)
{
    quad even{}, odd{};
    int i = 0;
    for (; i + 2 * quad_size <= count; i += 2 * quad_size) {
        even += HRF_QUAD(samples + i);
        odd += HRF_QUAD(samples + i + quad_size);
    }
    even += odd;
    return std::accumulate(
        samples + i, samples + count,
        cf32(even[0] + even[2] + even[4] + even[6], even[1] + even[3] + even[5] + even[7]));
}

//! Removes the DC offset and the CFO: out = (samples - dc) phasors.
HRF_VECTORISE void derotate(const cf32* __restrict samples, cf32 dc, const cf32* __restrict phasors,
                            int count, cf32* __restrict out)
{
    int i = 0;
    for (const quad dcs = HRF_QUAD_OF(dc); i + quad_size <= count; i += quad_size) {
        const quad centred = HRF_QUAD(samples + i) - dcs;
        HRF_QUAD_OUT(out + i) = HRF_QUAD_TIMES(centred, HRF_QUAD(phasors + i));
    }
    for (; i < count; ++i)
        out[i] = (samples[i] - dc) * phasors[i];
}

//! Blends the prefix into the window's end. `shares` has a weight for each real and imaginary part.
HRF_VECTORISE void crossfade_into(const cf32* __restrict prefix, const float* __restrict shares,
                                  int count, cf32* __restrict tail)
{
    float* __restrict parts = reinterpret_cast<float*>(tail);
    for (int i = 0; i < 2 * count; ++i)
        parts[i] += shares[i] * (reinterpret_cast<const float*>(prefix)[i] - parts[i]);
}

HRF_VECTORISE void remove_image(const cf32* __restrict samples, cf32 image, int count,
                                cf32* __restrict out)
{
    int i = 0;
    for (const quad images = HRF_QUAD_OF(image); i + quad_size <= count; i += quad_size) {
        const quad conjugates = HRF_QUAD(samples + i) * quad{1, -1, 1, -1, 1, -1, 1, -1};
        HRF_QUAD_OUT(out + i) = HRF_QUAD(samples + i) - HRF_QUAD_TIMES(conjugates, images);
    }
    for (; i < count; ++i)
        out[i] = samples[i] - image * std::conj(samples[i]);
}

} // namespace

demodulator::demodulator(const ofdm_grid& grid)
    : d_grid(grid), d_fft(grid.fft_size), d_bin_gains(std::size_t(grid.fft_size) * grid.elements),
      d_rotation(grid.fft_size, 1), d_phasors(2 * grid.fft_size, 1), d_dc(grid.elements),
      d_balanced(2 * grid.fft_size)
{
    for (const band_layout& band : grid.bands) {
        auto& runs = d_runs.emplace_back();
        for (int column = 0; column < int(band.subcarriers.size()); ++column) {
            const int bin = grid.bin(band.subcarriers[column]);
            if (!runs.empty() && runs.back().bin + runs.back().count == bin)
                ++runs.back().count;
            else
                runs.push_back({bin, column, 1});
        }
        auto& row_of_symbol = d_row_of_symbol.emplace_back(grid.symbols(), -1);
        for (int row = 0; row < int(band.symbols.size()); ++row)
            row_of_symbol[band.symbols[row]] = row;
    }
}

void demodulator::prepare(const frame_plan& plan)
{
    const int size = d_grid.fft_size;
    const int shift = d_grid.corrections.empty() ? 0 : std::lround(plan.offset_subcarriers);
    const double advance = plan.advance - plan.late;
    if (advance != d_advance || shift != d_shift || plan.slips || d_has_slips) {
        // An early FFT window puts a phase slope on the bins. Undo it, so that delays count from
        // the frame's start.
        const cf64 step = std::polar(1.0, 2 * pi * advance / size);
        cf64 gain = 1 / std::sqrt(size);
        for (int bin = 0; bin < size; ++bin, gain *= step) {
            if (bin == (size + 1) / 2) // the negative subcarriers
                gain *= std::polar(1.0, -2 * pi * advance);
            d_bin_gains[bin] = cf32(gain);
            for (int n = 1; plan.slips && n < d_grid.elements; ++n)
                d_bin_gains[n * size + bin] = cf32(gain);
            for (std::size_t row = 0; row < d_grid.corrections.size(); row += size)
                d_bin_gains[row + bin] =
                    cf32(gain) * d_grid.corrections[row + d_grid.bin(bin + shift)];
        }
        for (int n = 0; plan.slips && n < d_grid.elements; ++n) {
            const double slope_rad = 2 * pi * (*plan.slips)[n] / size;
            for (int bin = 0; slope_rad != 0 && bin < size; ++bin)
                d_bin_gains[n * size + bin] *=
                    cf32(std::polar(1.0, slope_rad * (bin + plan.offset_subcarriers)));
        }
        d_has_slips = plan.slips != nullptr;
        d_advance = advance;
        d_shift = shift;
    }
    if (plan.offset_subcarriers != d_offset_subcarriers) {
        const cf64 step = std::polar(1.0, -2 * pi * plan.offset_subcarriers / size);
        cf64 phasor = 1;
        for (int i = 0; i < size; ++i)
            d_rotation[i] = cf32(std::exchange(phasor, phasor * step));
        d_offset_subcarriers = plan.offset_subcarriers;
        std::fill(d_phasors.begin(), d_phasors.end(), 1);
    }
    if (plan.taper != int(d_prefix.size())) {
        d_prefix.resize(plan.taper);
        d_crossfade.resize(2 * plan.taper);
        for (int i = 0; i < plan.taper; ++i)
            d_crossfade[2 * i] = d_crossfade[2 * i + 1] =
                std::pow(std::sin(pi / 2 * (i + 0.5) / plan.taper), 2);
    }
}

void demodulator::measure_dc(const sample_view& samples, const frame_plan& plan)
{
    for (int channel = 0; channel < d_grid.elements; ++channel) {
        cf64 sum = 0;
        for (int symbol = 0; symbol < plan.symbols; ++symbol)
            sum += sum_of(samples.at(channel, d_grid.window_start(plan, symbol)), d_grid.fft_size);
        if (plan.images)
            sum -= cf64((*plan.images)[channel]) * std::conj(sum);
        d_dc[channel] = cf32(sum / (double(plan.symbols) * d_grid.fft_size));
    }
}

demodulator::window demodulator::open_window(const frame_plan& plan, int symbol)
{
    const std::int64_t start = d_grid.window_start(plan, symbol);
    if (const int size = d_grid.fft_size; plan.offset_subcarriers != 0) {
        const double cycles = plan.offset_subcarriers * (start - plan.start) / size;
        const cf32 in_window(std::polar(1.0, -2 * pi * cycles));
        const cf32 in_taper(std::polar(1.0, -2 * pi * (cycles - plan.offset_subcarriers)));
        combine(nullptr, d_rotation.data() + size - plan.taper, &in_taper, 1, plan.taper,
                &d_phasors[size - plan.taper]);
        combine(nullptr, d_rotation.data(), &in_window, 1, size, &d_phasors[size]);
    }
    return {start, d_grid.window_start(plan, std::min(symbol + 1, plan.symbols - 1))};
}

const cf32* demodulator::transform(const sample_view& samples, const frame_plan& plan, int channel,
                                   const window& at)
{
    const cf32* body = samples.at(channel, at.start);
    const cf32* upcoming = channel + 1 < d_grid.elements ? samples.at(channel + 1, at.start)
                                                         : samples.at(0, at.next_start);
    const int size = d_grid.fft_size;
    if (plan.images) {
        remove_image(body - plan.taper, (*plan.images)[channel], plan.taper + size,
                     &d_balanced[size - plan.taper]);
        body = &d_balanced[size];
    }
    if (plan.offset_subcarriers == 0 && plan.taper == 0)
        return d_fft.run(body, upcoming);
    const cf32* prefix = body - plan.taper;
    if (plan.offset_subcarriers == 0 && d_dc[channel] == cf32{}) {
        std::copy_n(body, size, d_fft.scratch());
    } else {
        derotate(body, d_dc[channel], &d_phasors[size], size, d_fft.scratch());
        derotate(prefix, d_dc[channel], &d_phasors[size - plan.taper], plan.taper, d_prefix.data());
        prefix = d_prefix.data();
    }
    crossfade_into(prefix, d_crossfade.data(), plan.taper, d_fft.scratch() + size - plan.taper);
    return d_fft.run(d_fft.scratch(), upcoming);
}

void demodulator::place(int symbol, cf32* const* bands)
{
    d_placements.clear();
    for (std::size_t band = 0; band < d_runs.size(); ++band) {
        const std::ptrdiff_t row = d_row_of_symbol[band][symbol],
                             width = d_grid.bands[band].subcarriers.size();
        if (row >= 0)
            for (const auto& [bin, column, count] : d_runs[band])
                d_placements.push_back(
                    {bin, count, bands[band] + row * d_grid.elements * width + column, width});
    }
}

void demodulator::run(const sample_view& samples, const frame_plan& plan, cf32* const* bands)
{
    if (plan.separated) {
        for (const std::vector<cf32>& values : *plan.separated)
            std::copy(values.begin(), values.end(), *bands++);
        return;
    }
    prepare(plan);
    // Removing a CFO moves the DC spur off its bin, from where it would leak. Take it out first.
    if (plan.offset_subcarriers != 0)
        measure_dc(samples, plan);
    else
        std::fill(d_dc.begin(), d_dc.end(), cf32{});
    const bool calibrated = !d_grid.corrections.empty() || plan.slips,
               flat = d_advance == 0 && !calibrated;

    for (int symbol = 0; symbol < plan.symbols; ++symbol) {
        place(symbol, bands);
        const window at = open_window(plan, symbol);
        for (int channel = 0; channel < d_grid.elements; ++channel) {
            const cf32* bins = transform(samples, plan, channel, at);
            split(bins, flat ? nullptr : &d_bin_gains[calibrated * channel * d_grid.fft_size],
                  d_bin_gains[0].real(), d_placements, channel);
        }
    }
}

void demodulator::calibrate(spectra& seen) const
{
    for (int symbol = 0; symbol < seen.symbols && !d_grid.corrections.empty(); ++symbol)
        for (int channel = 0; channel < seen.channels; ++channel)
            for (int bin = 0; bin < seen.bins; ++bin)
                seen.row(symbol, channel)[bin] *= d_bin_gains[channel * seen.bins + bin];
}

void demodulator::whole_spectra(const sample_view& samples, const frame_plan& plan, spectra& out)
{
    prepare(plan);
    measure_dc(samples, plan);
    out.resize(plan.symbols, d_grid.elements, d_grid.fft_size);
    for (int symbol = 0; symbol < plan.symbols; ++symbol) {
        const window at = open_window(plan, symbol);
        for (int channel = 0; channel < d_grid.elements; ++channel)
            std::copy_n(transform(samples, plan, channel, at), d_grid.fft_size,
                        out.row(symbol, channel));
    }
}

} // namespace gr::hrf
