// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/covariance/gram.h"
#include "kernels/sync/prefix_correlation.h"

namespace gr::hrf
{

/*!
 * Users with frequency offsets of their own spill into each other's bands. This notices,
 * and then tapers the FFT window over the clean part of the prefix, which makes the spill
 * fall off within a few subcarriers.
 */
class ici_taper
{
public:
    explicit ici_taper(const ofdm_grid& grid)
        : d_grid(grid), d_correlation(grid), d_gram(grid.elements)
    {
    }

    //! Returns whether the bands spill, and if so moves and tapers the plan's windows.
    bool adjust(const sample_view& samples, frame_plan& plan);
    //! The energy by which the prefixes last differed from their copies.
    double difference() const;

private:
    bool detects_ici(const sample_view& samples, const frame_plan& plan);

    const ofdm_grid& d_grid;
    prefix_correlation d_correlation;
    std::pair<int, int> d_quiet; //!< the advances found last
    std::int64_t d_next_start = -1;
    double d_kept_energy = 0;
    int d_frames_to_keep = 0;
    gram d_gram;
    std::vector<cf32> d_differences;
    std::vector<cf64> d_products;
};

} // namespace gr::hrf
