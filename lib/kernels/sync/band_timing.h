// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/ofdm/fft.h"
#include "kernels/ofdm/ofdm_grid.h"

namespace gr::hrf
{

//! One band's symbol timing and carrier frequency offset (CFO).
struct band_clock {
    std::int64_t boundary; //!< the first sample of any one of its prefixes
    double offset_subcarriers;
};

//! Estimates each band's timing and CFO in one frame: a band-pass filter, and then the
//! cyclic-prefix correlator (see prefix_correlation).
class band_timing
{
public:
    //! The grid's prefixes must be equally long.
    explicit band_timing(const ofdm_grid& grid);

    //! For each band; empty if it is too weak or too narrow to show a correlation peak.
    std::vector<std::optional<band_clock>> measure(const sample_view& samples,
                                                   const frame_plan& plan);

private:
    struct folded {
        std::vector<cf32> products;
        std::vector<float> energies;
    };

    void fold(const cf32* spectrum, const band_layout& band, int shift, folded& sums);
    std::optional<band_clock> best(const folded& sums, const frame_plan& plan) const;

    const ofdm_grid& d_grid;
    const int d_step, d_size; //!< samples in a symbol with its prefix, and in the FFTs
    fft d_forward, d_inverse;
};

} // namespace gr::hrf
