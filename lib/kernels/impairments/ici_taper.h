// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/covariance/gram.h"
#include "kernels/sync/prefix_correlation.h"

namespace gr::hrf
{

/*!
 * Receiver windowing against inter-carrier interference (ICI).
 *
 * Users with different carrier frequency offsets (CFO) leak into each other's bands. When this
 * detects that, it gives the FFT window a raised-cosine taper over the clean part of the prefix.
 * Such a Nyquist window keeps the subcarriers orthogonal, and its sidelobes fall off within a few.
 */
class ici_taper
{
public:
    explicit ici_taper(const ofdm_grid& grid)
        : d_grid(grid), d_correlation(grid), d_gram(grid.elements)
    {
    }

    //! Returns whether there is ICI, and if so moves and tapers the plan's FFT windows.
    bool adjust(const sample_view& samples, frame_plan& plan);
    //! The energy of the last frame's prefixes less the ends of their symbols: ICI plus noise.
    double difference() const;

private:
    bool detects_ici(const sample_view& samples, const frame_plan& plan);

    const ofdm_grid& d_grid;
    prefix_correlation d_correlation;
    std::pair<int, int> d_quiet; //!< the last result of quiet_advances()
    std::int64_t d_next_start = -1;
    double d_kept_energy = 0;
    int d_frames_to_keep = 0;
    gram d_gram;
    std::vector<cf32> d_differences;
    std::vector<cf64> d_products;
};

} // namespace gr::hrf
