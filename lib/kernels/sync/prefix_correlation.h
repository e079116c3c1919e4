// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/ofdm/ofdm_grid.h"

namespace gr::hrf
{

/*!
 * The cyclic-prefix correlator (van de Beek, Sandell and Borjesson, 1997).
 *
 * It keeps running sums, over all channels, of x[n + fft_size] conj(x[n]) and of the two samples'
 * mean power. Across a prefix their ratio has a magnitude near 1, and a phase of 2 pi times the
 * carrier frequency offset in subcarriers.
 */
class prefix_correlation
{
public:
    struct sum {
        cf64 product = 0;
        double energy = 0;

        void operator+=(const sum& addend)
        {
            product += addend.product;
            energy += addend.energy;
        }
    };

    explicit prefix_correlation(const ofdm_grid& grid) : d_grid(grid) {}

    //! Covers each n in [begin, end) whose partner is among the samples. NaN counts as 0.
    void compute(const sample_view& samples, std::int64_t begin, std::int64_t end);

    //! The sum over n in [first, first + count), as far as it is covered.
    sum over(std::int64_t first, std::int64_t count) const
    {
        const auto index = [&](std::int64_t n) {
            return std::min(std::max<std::int64_t>(n - d_begin, 0), d_count);
        };
        const sum &low = d_sums[index(first)], &high = d_sums[index(first + count)];
        return {high.product - low.product, high.energy - low.energy};
    }

    /*!
     * The range of FFT window advances that is free of inter-symbol interference, for the frame at
     * `start`. It is where the prefixes differ least from the ends of their symbols.
     */
    std::pair<int, int> quiet_advances(std::int64_t start, int symbols) const;

    //! The middle of that range, as far as the samples allow.
    int safest_advance(const frame_plan& plan, const sample_view& samples) const;

private:
    const ofdm_grid& d_grid;
    std::int64_t d_begin = 0, d_count = 0;

    std::vector<sum> d_sums;
};

} // namespace gr::hrf
