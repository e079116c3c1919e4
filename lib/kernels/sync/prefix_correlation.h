// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/ofdm/ofdm_grid.h"

namespace gr::hrf
{

/*!
 * Running sums, over all channels, of x[n + fft_size] conj(x[n]) and of the two samples'
 * mean power. Their ratio is near 1 across a prefix, and its phase is the frequency offset.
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
     * The least and the most that FFT windows can open early without a strong path crossing
     * symbols, for the frame at `start`. There the prefixes differ least from their copies.
     */
    std::pair<int, int> quiet_advances(std::int64_t start, int symbols) const;

    //! The middle of those, as far as the samples allow.
    int safest_advance(const frame_plan& plan, const sample_view& samples) const;

private:
    const ofdm_grid& d_grid;
    std::int64_t d_begin = 0, d_count = 0;

    std::vector<sum> d_sums;
};

} // namespace gr::hrf
