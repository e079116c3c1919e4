// SPDX-License-Identifier: GPL-3.0-or-later

#include "thresholds.h"

#include "band_search.h"

namespace gr::hrf
{
namespace
{

constexpr double step = 0.1;

constexpr double on_grid = 0.85; // what the grid shows, on average, of a peak

//! The chance that noise on this many elements exceeds a power.
double noise_exceeds(int elements, double power)
{
    double term = std::exp(-std::max(power, 0.0)), sum = 0;
    for (int k = 0; k < elements; term *= std::max(power, 0.0) / ++k)
        sum += term;
    return sum;
}

//! The distribution of the best peak that the search finds in one direction of a band's noise.
rvector best_cell_density(const band_fit& band, double largest)
{
    const int elements = band.array.elements();
    const double cells = double(padded_size(band.subcarriers)) * padded_size(band.symbols);
    double weakest_steered = 0;
    while (noise_exceeds(elements, weakest_steered) * cells > cells_to_steer)
        weakest_steered += step;
    const double across = band.subcarriers.roughness, along = band.symbols.roughness;
    // From the Euler characteristic of the noise field.
    const auto peaks_above = [&](double power) {
        return std::exp(-power) * (across * along > 0
                                       ? across * along / pi * std::max(power - 0.5, 0.5)
                                       : (across + along) * std::sqrt(std::max(power, 0.5) / pi));
    };
    rvector density(int(largest / step));
    double found = 0, below = 1;
    for (int i = density.size() - 1; i >= 0; --i) {
        const double low = std::max(i - 0.5, 0.0) * step;
        found += std::max(peaks_above(low) - peaks_above(low + step), 0.0) *
                 noise_exceeds(elements - 1, weakest_steered - on_grid * low);
        const double lower = std::exp(-found) * -std::expm1(-low);
        density[i] = std::max(std::min(below, -std::expm1(-low - step)) - lower, 0.0);
        below = lower;
    }
    return density;
}

} // namespace

double cell_threshold(const std::vector<const band_fit*>& bands, double chance, bool searched)
{
    rvector density = rvector::Ones(1);
    for (const band_fit* band : bands) {
        const rvector single = best_cell_density(*band, 45);
        rvector sum = rvector::Zero(density.size() + single.size());
        for (int i = 0; i < single.size(); ++i)
            sum.segment(i, density.size()) += single[i] * density;
        density = sum;
    }
    const manifold& array = bands[0]->array;
    const auto [across, up] = searched ? array.roughness() : std::pair(0.0, 0.0);
    double tail = 0;
    for (int i = density.size() - 1; i > 0; --i) {
        tail += density[i];
        // Rice's formula for the rate of level crossings, as the direction sweeps.
        const double peaks = std::sqrt(i * step / pi);
        if (tail + density[i] / step * ((1 + across * peaks) * (1 + up * peaks) - 1) > chance)
            return i * step;
    }
    return 0;
}

} // namespace gr::hrf
