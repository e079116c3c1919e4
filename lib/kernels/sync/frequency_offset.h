// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/ofdm/demodulator.h"

namespace gr::hrf
{

//! How badly a spectrum fits the bands when they are moved by `shift` bins. It is the squared
//! residual of a fit with one level for each band, and one for the unused bins.
double occupancy_misfit(const ofdm_grid& grid, const std::vector<double>& log_power, int shift);

/*!
 * Estimates the carrier frequency offset (CFO) common to all bands. The cyclic prefix gives the
 * fraction of a subcarrier (van de Beek's estimator), and the band edges give the integer part.
 */
class frequency_offset
{
public:
    frequency_offset(const ofdm_grid& grid, demodulator& transform)
        : d_grid(grid), d_demodulator(transform)
    {
    }

    //! The offset to remove, in subcarriers; 0 if it is too small to matter.
    double estimate(const sample_view& samples, frame_plan plan);

private:
    std::optional<double> fraction(const sample_view& samples, const frame_plan& plan) const;
    int whole_shift(const sample_view& samples, const frame_plan& plan);

    const ofdm_grid& d_grid;
    demodulator& d_demodulator;
    double d_subcarriers = 0;
    int d_frames_since_search = 0;
};

} // namespace gr::hrf
