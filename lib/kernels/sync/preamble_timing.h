// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/ofdm/fft.h"
#include "prefix_correlation.h"
#include "timing.h"

namespace gr::hrf
{

//! Finds each frame by its known first samples, with a matched filter on every channel.
class preamble_timing : public timing
{
public:
    explicit preamble_timing(const ofdm_grid& grid);
    outcome find(const sample_view& samples) override;

private:
    bool power_drops(const sample_view& samples, std::int64_t start) const;
    void weigh_bins();
    void filter_block(const sample_view& samples, std::int64_t first, std::int64_t count,
                      double* power);
    //! The first match that starts in [low, high), from the samples before `limit`.
    std::optional<std::int64_t> search(const sample_view& samples, std::int64_t low,
                                       std::int64_t high, std::int64_t limit);

    prefix_correlation d_correlation;
    int d_length, d_block;
    fft d_forward, d_inverse;
    //! A bank of matched filters, one for each trial CFO, since a CFO decorrelates a single one.
    std::vector<std::vector<cf32>> d_filters;
    std::vector<double> d_power, d_trial_power;
    std::vector<std::pair<double, double>> d_running; //!< sums of the power and its square
    std::vector<std::vector<cf32>> d_spectra;
    bool d_tracking = false;
};

} // namespace gr::hrf
