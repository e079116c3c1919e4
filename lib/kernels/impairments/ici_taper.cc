// SPDX-License-Identifier: GPL-3.0-or-later

#include "ici_taper.h"

#include "kernels/math/complex_lanes.h"

namespace gr::hrf
{
namespace
{

// Mean squared correlation between channels. Below it, the ICI that crosses a guard of a few
// subcarriers is under the noise.
constexpr double harmful_correlation = 0.04;
constexpr double ici_tolerance = 0.3;
constexpr int frames_kept = 15;

//! Writes (element, symbol, sample): the end of each symbol less its prefix, with the CFO undone.
HRF_VECTORISE void subtract_prefixes(const ofdm_grid& grid, const sample_view& samples,
                                     const frame_plan& plan, int first_symbol, cf32* __restrict out)
{
    const int width = grid.probe_width(plan);
    const cf32 phasor(std::polar(1.0, 2 * pi * plan.offset_subcarriers));
    const quad phasors = HRF_QUAD_OF(phasor);
    for (int channel = 0; channel < grid.elements; ++channel) {
        for (int symbol = first_symbol; symbol < plan.symbols; ++symbol, out += width) {
            const cf32* early = samples.at(channel, grid.window_start(plan, symbol) - width);
            const cf32* late = early + grid.fft_size;
            int i = 0;
            for (; i + quad_size <= width; i += quad_size)
                HRF_QUAD_OUT(out + i) =
                    HRF_QUAD(late + i) - HRF_QUAD_TIMES(HRF_QUAD(early + i), phasors);
            for (; i < width; ++i)
                out[i] = late[i] - phasor * early[i];
        }
    }
}

} // namespace

bool ici_taper::detects_ici(const sample_view& samples, const frame_plan& plan)
{
    // Synchronised signals cancel in the difference, which leaves noise that is independent between
    // channels. A user with another CFO or timing remains, and correlates them.
    const int size = d_grid.elements, width = d_grid.probe_width(plan);
    const int first_symbol = d_grid.window_start(plan, 0) - width < samples.begin;
    const std::size_t count = std::size_t(plan.symbols - first_symbol) * width;
    if (size < 2 || count < 16)
        return false;
    d_differences.resize(size * count);
    subtract_prefixes(d_grid, samples, plan, first_symbol, d_differences.data());
    d_products.assign(size * size, 0);
    d_gram.add({d_differences.data(), 1, count, 0, count}, d_products.data());
    double correlation = 0;
    for (int i = 0; i < size; ++i)
        for (int j = 0; j < i; ++j)
            correlation +=
                std::norm(d_products[i * size + j]) /
                (d_products[i * size + i].real() * d_products[j * size + j].real() + 1e-300);
    const double pairs = size * (size - 1) / 2;
    return correlation / pairs > harmful_correlation + (1 + 8 / std::sqrt(pairs)) / count;
}

double ici_taper::difference() const
{
    double energy = 0;
    for (std::size_t i = 0; i < d_products.size(); i += d_grid.elements + 1)
        energy += d_products[i].real();
    return energy;
}

bool ici_taper::adjust(const sample_view& samples, frame_plan& plan)
{
    if (!plan.locked || d_grid.bands.size() < 2 || !detects_ici(samples, plan))
        return false;
    const std::int64_t end = plan.start + d_grid.symbol_start(plan.symbols);
    // The clean part of the prefix moves only when the paths do, and that changes this energy. So
    // search again only then, or when the last search is old.
    const double energy = difference() / plan.symbols;
    if (plan.fresh || plan.start != d_next_start || --d_frames_to_keep < 0 ||
        !(std::abs(energy / d_kept_energy - 1) < ici_tolerance)) {
        d_correlation.compute(samples, plan.start, end - d_grid.fft_size);
        d_quiet = d_correlation.quiet_advances(plan.start, plan.symbols);
        d_kept_energy = energy;
        d_frames_to_keep = frames_kept;
    }
    d_next_start = end;
    const auto [least, most] = d_quiet;
    const int advance = std::max<std::int64_t>(least, end - samples.end);
    const int reach =
        std::min<std::int64_t>(most, plan.start + d_grid.body_start(0) - samples.begin);
    if (reach > advance) {
        plan.advance = advance;
        plan.taper = reach - advance;
    }
    return true;
}

} // namespace gr::hrf
