// SPDX-License-Identifier: GPL-3.0-or-later

#include "frequency_offset.h"

#include "kernels/math/complex_lanes.h"

#include <algorithm>
#include <cmath>

namespace gr::hrf
{
namespace
{

constexpr double negligible_subcarriers = 0.005;
constexpr double largest_phase_std_rad = 0.15;
constexpr int frames_between_searches = 256;

HRF_VECTORISE cf64 correlate_channels(const sample_view& samples, std::int64_t first,
                                      const ofdm_grid& grid, int width)
{
    correlation product;
    for (int channel = 0; channel < grid.elements; ++channel)
        product.add(samples.at(channel, first + grid.fft_size), samples.at(channel, first), width);
    return product.total();
}

} // namespace

//! The fractional CFO is the phase of the prefix correlation. Empty if that is too noisy, and 0 if
//! it is within four standard deviations of 0.
std::optional<double> frequency_offset::fraction(const sample_view& samples,
                                                 const frame_plan& plan) const
{
    const int width = d_grid.probe_width(plan);
    cf64 total = 0, total_of_squares = 0;
    double power = 0;
    for (int symbol = 0; symbol < plan.symbols; ++symbol) {
        const std::int64_t first = d_grid.window_start(plan, symbol) - width;
        if (first < samples.begin)
            continue;
        const cf64 product = correlate_channels(samples, first, d_grid, width);
        total += product;
        total_of_squares += product * product;
        power += std::norm(product);
    }
    const double phase = std::arg(total);
    const double across = (power - (total_of_squares * std::polar(1.0, -2 * phase)).real()) / 2;
    const double phase_std = std::sqrt(std::max(across, 0.0) / std::norm(total));
    if (plan.symbols < 3 || !(phase_std < largest_phase_std_rad))
        return {};
    return std::abs(phase) > 4 * phase_std ? phase / (2 * pi) : 0;
}

double occupancy_misfit(const ofdm_grid& grid, const std::vector<double>& log_power, int shift)
{
    std::vector<int> group(grid.fft_size, grid.bands.size());
    for (std::size_t band = 0; band < grid.bands.size(); ++band)
        for (const int subcarrier : grid.bands[band].subcarriers)
            group[grid.bin(subcarrier + shift)] = band;
    std::vector<double> sums(grid.bands.size() + 1), counts(sums.size());
    double misfit = 0;
    for (int bin = 0; bin < grid.fft_size; ++bin) {
        sums[group[bin]] += log_power[bin];
        counts[group[bin]] += 1;
        misfit += log_power[bin] * log_power[bin];
    }
    for (std::size_t i = 0; i < sums.size(); ++i)
        misfit -= sums[i] * sums[i] / std::max(counts[i], 1.0);
    return misfit;
}

//! The integer CFO is the shift that best matches the power spectrum to the bands.
int frequency_offset::whole_shift(const sample_view& samples, const frame_plan& plan)
{
    spectra seen;
    d_demodulator.whole_spectra(samples, plan, seen);
    const std::vector<double> power = seen.log_power();
    // A wrong shift would mix the bands, so another one must fit far better.
    double best = occupancy_misfit(d_grid, power, 0) / 2 - 1;
    int best_shift = 0;
    const int reach = std::ceil(2 * d_grid.max_offset_subcarriers);
    for (int shift = -reach; shift <= reach; ++shift) {
        if (std::abs(plan.offset_subcarriers + shift) > d_grid.max_offset_subcarriers)
            continue;
        const double misfit = occupancy_misfit(d_grid, power, shift);
        if (misfit < best) {
            best = misfit;
            best_shift = shift;
        }
    }
    return best_shift;
}

double frequency_offset::estimate(const sample_view& samples, frame_plan plan)
{
    if (d_grid.max_offset_subcarriers == 0 || !plan.locked)
        return 0;
    if (plan.fresh)
        d_frames_since_search = 0;
    if (const auto measured = fraction(samples, plan)) {
        d_subcarriers = *measured + std::round(d_subcarriers - *measured);
        if (d_frames_since_search++ % frames_between_searches == 0) {
            plan.offset_subcarriers = d_subcarriers;
            d_subcarriers += whole_shift(samples, plan);
        }
    }
    const double size = std::abs(d_subcarriers);
    return size > negligible_subcarriers && size <= d_grid.max_offset_subcarriers ? d_subcarriers
                                                                                  : 0;
}

} // namespace gr::hrf
