// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/ofdm/fft.h"
#include "kernels/ofdm/ofdm_grid.h"

namespace gr::hrf
{

//! Where one band's symbols start, and how far it is off in frequency.
struct band_clock {
    std::int64_t boundary; //!< the first sample of any one of its prefixes
    double offset_subcarriers;
};

//! Finds each band's own clock in one frame, from the prefix of that band alone.
class band_timing
{
public:
    //! The grid's prefixes must be equally long.
    explicit band_timing(const ofdm_grid& grid);

    //! Empty for a band that is too weak, or too narrow, to show one.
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
    const int d_step, d_size; //!< of a symbol with its prefix, and of the transforms
    fft d_forward, d_inverse;
};

} // namespace gr::hrf
