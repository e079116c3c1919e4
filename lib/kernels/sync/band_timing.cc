// SPDX-License-Identifier: GPL-3.0-or-later
#include "band_timing.h"

#include "kernels/assumptions.h"
#include "kernels/math/rows.h"

#include <algorithm>
#include <cmath>

namespace gr::hrf
{
namespace
{

//! The FFT size for a whole frame: a multiple of the symbol's, with small prime factors.
int padded(const ofdm_grid& grid)
{
    const int least = (grid.frame_samples() + grid.fft_size - 1) / grid.fft_size;
    int scale = 1;
    while (6 * scale < least)
        scale *= 2;
    return (least + scale - 1) / scale * scale * grid.fft_size;
}

} // namespace

band_timing::band_timing(const ofdm_grid& grid)
    : d_grid(grid), d_step(grid.symbol_start(1)), d_size(padded(grid)), d_forward({d_size}),
      d_inverse({d_size}, false)
{
}

//! Isolates the band, and sums x[n + fft_size] conj(x[n]) over the symbols, for each position n in
//! a symbol.
void band_timing::fold(const cf32* spectrum, const band_layout& band, int shift, folded& sums)
{
    const int ratio = d_size / d_grid.fft_size;
    std::fill_n(d_inverse.scratch(), d_size, 0);
    for (const int subcarrier : band.subcarriers) {
        for (int i = -ratio; i <= ratio; ++i) {
            const int bin = (d_grid.bin(subcarrier + shift) * ratio + i + d_size) % d_size;
            d_inverse.scratch()[bin] = spectrum[bin];
        }
    }
    const cf32* alone = d_inverse.run(d_inverse.scratch());
    for (int symbol = 0; symbol + 1 < d_grid.symbols(); ++symbol, alone += d_step) {
        for (int i = 0; i < d_step; ++i)
            sums.products[i] += alone[i + d_grid.fft_size] * std::conj(alone[i]);
        add_power(alone, d_step, sums.energies.data());
        add_power(alone + d_grid.fft_size, d_step, sums.energies.data());
    }
}

std::optional<band_clock> band_timing::best(const folded& sums, const frame_plan& plan) const
{
    const int prefix = d_grid.shortest_cp();
    const auto over = [&](int first, int count) {
        cf64 product = 0;
        double energy = 1e-300;
        for (int i = first; i < first + count; ++i) {
            product += sums.products[i < d_step ? i : i - d_step];
            energy += sums.energies[i < d_step ? i : i - d_step] / 2;
        }
        return product / energy;
    };
    std::vector<double> coefficients;
    for (int first = 0; first < d_step; ++first)
        coefficients.push_back(std::abs(over(first, prefix)));
    const int first =
        std::max_element(coefficients.begin(), coefficients.end()) - coefficients.begin();
    // A tone correlates at every position, so the peak must stand out from half a symbol away.
    if (!(coefficients[first] - coefficients[(first + d_step / 2) % d_step] >
          assumed::band_timing_correlation))
        return {};
    const double fraction = std::arg(over((first + prefix / 4) % d_step, prefix / 2)) / (2 * pi);
    return band_clock{plan.start + first,
                      fraction + std::round(plan.offset_subcarriers - fraction)};
}

std::vector<std::optional<band_clock>> band_timing::measure(const sample_view& samples,
                                                            const frame_plan& plan)
{
    std::vector<folded> sums(d_grid.bands.size(),
                             {std::vector<cf32>(d_step), std::vector<float>(d_step)});
    const std::int64_t first = std::max(plan.start, samples.begin),
                       end = std::min(plan.start + d_grid.frame_samples(), samples.end);
    // Two channels save work. The loudest of each half of the array is not dead, and the two seldom
    // fade together.
    std::vector<double> powers;
    for (int channel = 0; channel < d_grid.elements; ++channel)
        powers.push_back(power_of(samples.at(channel, first), 1, end - first));
    const auto middle = powers.begin() + d_grid.elements / 2;
    for (const auto loudest :
         {std::max_element(powers.begin(), middle), std::max_element(middle, powers.end())}) {
        const int channel = loudest - powers.begin();
        const cf32* values = samples.at(channel, first);
        const float scale = 1 / std::sqrt(*loudest * d_size + 1e-60);
        std::fill_n(d_forward.scratch(), d_size, 0);
        std::transform(values, values + (end - first), d_forward.scratch() + (first - plan.start),
                       [&](cf32 value) { return value * scale; });
        const cf32* spectrum = d_forward.run(d_forward.scratch());
        for (std::size_t band = 0; band < sums.size(); ++band)
            fold(spectrum, d_grid.bands[band], std::lround(plan.offset_subcarriers), sums[band]);
    }
    std::vector<std::optional<band_clock>> clocks;
    for (const folded& band_sums : sums)
        clocks.push_back(best(band_sums, plan));
    return clocks;
}

} // namespace gr::hrf
