// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/constants.h"

#include <algorithm>
#include <vector>

namespace gr::hrf
{

//! Every FFT bin of some symbols, on every channel.
class spectra
{
public:
    void resize(int symbol_count, int channel_count, int bin_count)
    {
        symbols = symbol_count;
        channels = channel_count;
        bins = bin_count;
        d_values.resize(std::size_t(symbols) * channels * bins);
    }

    cf32* row(int symbol, int channel) { return &d_values[index(symbol, channel)]; }
    const cf32* row(int symbol, int channel) const { return &d_values[index(symbol, channel)]; }

    //! For each bin, the sum over the symbols of one channel times the conjugate of another.
    std::vector<cf64> products(int first, int second) const
    {
        std::vector<cf64> sums(bins);
        for (int symbol = 0; symbol < symbols; ++symbol) {
            const cf32 *a = row(symbol, first), *b = row(symbol, second);
            for (int bin = 0; bin < bins; ++bin)
                sums[bin] += cf64(a[bin]) * std::conj(cf64(b[bin]));
        }
        return sums;
    }

    //! The natural logarithm of each bin's energy, with a floor 80 dB under the highest.
    std::vector<double> log_power() const
    {
        std::vector<double> power(bins);
        for (std::size_t first = 0; first < d_values.size(); first += bins)
            for (int bin = 0; bin < bins; ++bin)
                power[bin] += std::norm(cf64(d_values[first + bin]));
        const double floor = 1e-8 * *std::max_element(power.begin(), power.end());
        for (double& value : power)
            value = std::log(value + floor);
        return power;
    }

    int symbols = 0, channels = 0, bins = 0;

private:
    std::size_t index(int symbol, int channel) const
    {
        return (std::size_t(symbol) * channels + channel) * bins;
    }

    std::vector<cf32> d_values;
};

} // namespace gr::hrf
