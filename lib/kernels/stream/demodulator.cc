#include "demodulator.h"

#include "kernels/math/complex_lanes.h"

#include <algorithm>
#include <numeric>

namespace gr::hrf
{
namespace
{

HRF_VECTORISE void multiply(const cf32* __restrict values, const cf32* __restrict gains, int count,
                            cf32* __restrict out)
{
    int i = 0;
    for (; i + quad_size <= count; i += quad_size)
        HRF_QUAD_OUT(out + i) = HRF_QUAD_TIMES(HRF_QUAD(values + i), HRF_QUAD(gains + i));
    for (; i < count; ++i)
        out[i] = values[i] * gains[i];
}

void prefetch(const cf32* samples, int count)
{
    constexpr int line_samples = 64 / sizeof(cf32);
    for (int i = 0; i < count; i += line_samples)
        __builtin_prefetch(samples + i);
}

HRF_VECTORISE void scale(const cf32* __restrict values, float gain, int count, cf32* __restrict out)
{
    for (int i = 0; i < count; ++i)
        out[i] = values[i] * gain;
}

HRF_VECTORISE void derotate(const cf32* __restrict samples, cf32 dc,
                            const cf32* __restrict rotation, cf32 first, int count,
                            cf32* __restrict out)
{
    int i = 0;
    for (const quad firsts = HRF_QUAD_OF(first), dcs = HRF_QUAD_OF(dc); i + quad_size <= count;
         i += quad_size) {
        const quad centred = HRF_QUAD(samples + i) - dcs;
        const quad turn = HRF_QUAD_TIMES(HRF_QUAD(rotation + i), firsts);
        HRF_QUAD_OUT(out + i) = HRF_QUAD_TIMES(centred, turn);
    }
    for (; i < count; ++i)
        out[i] = (samples[i] - dc) * (rotation[i] * first);
}

} // namespace

demodulator::demodulator(const ofdm_grid& grid)
    : d_grid(grid), d_fft({grid.fft_size}),
      d_bin_gains(std::max<std::size_t>(grid.fft_size, grid.corrections.size())),
      d_rotation(grid.fft_size, 1)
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

int demodulator::rows(int band, int symbols) const
{
    const auto& used = d_grid.bands[band].symbols;
    return std::lower_bound(used.begin(), used.end(), symbols) - used.begin();
}

void demodulator::prepare(const frame_plan& plan)
{
    const int size = d_grid.fft_size;
    const int shift = d_grid.corrections.empty() ? 0 : std::lround(plan.offset_subcarriers);
    if (plan.advance != d_advance || shift != d_shift) {
        // Undoes the phase slope of an early window, so that delay 0 stays the frame's start.
        const cf64 step = std::polar(1.0, 2 * pi * plan.advance / size);
        cf64 gain = 1 / std::sqrt(size);
        for (int bin = 0; bin < size; ++bin, gain *= step) {
            d_bin_gains[bin] = cf32(gain);
            for (std::size_t row = 0; row < d_grid.corrections.size(); row += size)
                d_bin_gains[row + bin] =
                    cf32(gain) * d_grid.corrections[row + d_grid.bin(bin + shift)];
        }
        d_advance = plan.advance;
        d_shift = shift;
    }
    if (plan.offset_subcarriers != d_offset_subcarriers) {
        for (int i = 0; i < size; ++i)
            d_rotation[i] = std::polar(1.0, -2 * pi * plan.offset_subcarriers * i / size);
        d_offset_subcarriers = plan.offset_subcarriers;
    }
    if (plan.taper != int(d_fade.size())) {
        d_prefix.resize(plan.taper);
        d_fade.resize(plan.taper);
        for (int i = 0; i < plan.taper; ++i)
            d_fade[i] = std::pow(std::sin(pi / 2 * (i + 0.5) / plan.taper), 2);
    }
}

cf32 demodulator::mean(const sample_view& samples, const frame_plan& plan, int channel) const
{
    cf64 sum = 0;
    for (int symbol = 0; symbol < plan.symbols; ++symbol) {
        const cf32* window = samples.at(channel, d_grid.window_start(plan, symbol));
        sum += std::reduce(window, window + d_grid.fft_size);
    }
    return cf32(sum / (double(plan.symbols) * d_grid.fft_size));
}

const cf32* demodulator::transform(const sample_view& samples, const frame_plan& plan, int channel,
                                   int symbol, cf32 dc)
{
    const std::int64_t start = d_grid.window_start(plan, symbol);
    const cf32* window = samples.at(channel, start);
    if (plan.offset_subcarriers == 0 && plan.taper == 0)
        return d_fft.run(window);
    const int size = d_grid.fft_size;
    const double cycles = plan.offset_subcarriers * (start - plan.start) / size;
    const cf32 first(std::polar(1.0, -2 * pi * cycles));
    derotate(window, dc, d_rotation.data(), first, size, d_fft.scratch());
    if (plan.taper > 0) {
        const int from = size - plan.taper;
        const cf32 earlier(std::polar(1.0, -2 * pi * (cycles - plan.offset_subcarriers)));
        derotate(window - plan.taper, dc, &d_rotation[from], earlier, plan.taper, d_prefix.data());
        cf32* tail = d_fft.scratch() + from;
        for (int i = 0; i < plan.taper; ++i)
            tail[i] += d_fade[i] * (d_prefix[i] - tail[i]);
    }
    return d_fft.run(d_fft.scratch());
}

void demodulator::run(const sample_view& samples, const frame_plan& plan, cf32* const* bands)
{
    prepare(plan);
    const bool calibrated = !d_grid.corrections.empty();
    for (int channel = 0; channel < d_grid.elements; ++channel) {
        // Shifting the spectrum would smear the DC spur over its neighbours.
        const cf32 dc = plan.offset_subcarriers == 0 ? cf32{} : mean(samples, plan, channel);
        for (int symbol = 0; symbol < plan.symbols; ++symbol) {
            // The samples come from another core's cache, and an FFT's strides hide that they are
            // in order.
            const bool last = symbol + 1 == plan.symbols;
            if (!last || channel + 1 < d_grid.elements)
                prefetch(
                    samples.at(channel + last, d_grid.window_start(plan, last ? 0 : symbol + 1)),
                    d_grid.fft_size);
            const cf32* bins = transform(samples, plan, channel, symbol, dc);
            for (std::size_t band = 0; band < d_runs.size(); ++band) {
                const int row = d_row_of_symbol[band][symbol];
                if (row < 0)
                    continue;
                cf32* out = bands[band] + (std::size_t(row) * d_grid.elements + channel) *
                                              d_grid.bands[band].subcarriers.size();
                for (const auto& [bin, column, count] : d_runs[band]) {
                    if (plan.advance == 0 && !calibrated)
                        scale(bins + bin, d_bin_gains[0].real(), count, out + column);
                    else
                        multiply(bins + bin,
                                 &d_bin_gains[calibrated * channel * d_grid.fft_size + bin], count,
                                 out + column);
                }
            }
        }
    }
}

std::vector<double> demodulator::power_spectrum(const sample_view& samples, const frame_plan& plan)
{
    prepare(plan);
    std::vector<double> power(d_grid.fft_size);
    for (int channel = 0; channel < d_grid.elements; ++channel) {
        const cf32 dc = mean(samples, plan, channel);
        for (int symbol = 0; symbol < plan.symbols; ++symbol) {
            const cf32* bins = transform(samples, plan, channel, symbol, dc);
            for (int bin = 0; bin < d_grid.fft_size; ++bin)
                power[bin] += std::norm(cf64(bins[bin]));
        }
    }
    return power;
}

} // namespace gr::hrf
