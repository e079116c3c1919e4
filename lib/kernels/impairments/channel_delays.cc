// SPDX-License-Identifier: GPL-3.0-or-later

#include "channel_delays.h"

#include "kernels/assumptions.h"

namespace gr::hrf
{
namespace
{

//! A channel regressed on channel 0, bin by bin.
struct regression {
    const ofdm_grid& grid;
    std::vector<cf64> cross, reference, power;

    //! From the phase step between adjacent bins.
    double delay_samples() const
    {
        cf64 steps = 0;
        for (const band_layout& band : grid.bands) {
            for (std::size_t i = 1; i < band.subcarriers.size(); ++i) {
                const int high = grid.bin(band.subcarriers[i]);
                const int low = grid.bin(band.subcarriers[i - 1]);
                if (band.subcarriers[i] == band.subcarriers[i - 1] + 1)
                    steps += cross[high] * std::conj(cross[low]);
            }
        }
        return -std::arg(steps) * grid.fft_size / (2 * pi);
    }

    //! The energy that this delay explains, with one complex gain for each band.
    double explained(double delay) const
    {
        double total = 0;
        for (const band_layout& band : grid.bands) {
            cf64 sum = 0;
            double energy = 1e-300;
            for (const int k : band.subcarriers) {
                sum += cross[grid.bin(k)] * std::polar(1.0, 2 * pi * k * delay / grid.fft_size);
                energy += reference[grid.bin(k)].real();
            }
            total += std::norm(sum) / energy;
        }
        return total;
    }

    //! The energy that a free gain in each bin explains, less what noise would; and its standard
    //! deviation.
    std::pair<double, double> explainable(int symbols) const
    {
        double total = 0, variance = 0;
        for (const band_layout& band : grid.bands) {
            for (const int k : band.subcarriers) {
                const int bin = grid.bin(k);
                const double energy = std::norm(cross[bin]) / (reference[bin].real() + 1e-300);
                const double chance = (power[bin].real() - energy) / (symbols - 1);
                total += energy - chance;
                variance += chance * chance;
            }
        }
        return {total, std::sqrt(variance)};
    }
};

} // namespace

std::vector<float> channel_delays(const ofdm_grid& grid, const spectra& seen)
{
    std::vector<float> delays(grid.elements);
    regression fit{grid, {}, seen.products(0, 0), {}};
    double gained = 0, unexplained = 0;
    for (int n = 1; n < grid.elements; ++n) {
        fit.cross = seen.products(n, 0);
        fit.power = seen.products(n, n);
        const double delay = fit.delay_samples();
        const double with_delay = fit.explained(delay), gain = with_delay - fit.explained(0);
        const auto [most, deviation] = fit.explainable(seen.symbols);
        const double rest = std::max(most - with_delay, 0.0);
        delays[n] = gain > assumed::delay_over_multipath * (rest + deviation) ? delay : 0;
        gained += delays[n] != 0 ? gain : 0;
        unexplained += rest;
    }
    const auto [earliest, latest] = std::minmax_element(delays.begin(), delays.end());
    if (!(gained > assumed::delay_over_multipath * unexplained) ||
        *latest - *earliest < grid.aperture_samples + 0.5)
        return {};
    const float origin = *earliest;
    for (float& delay : delays)
        delay = delay - origin < grid.aperture_samples + 0.5 ? 0 : delay - origin;
    return delays;
}

} // namespace gr::hrf
