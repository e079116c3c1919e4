// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "iq_balance.h"
#include "kernels/ofdm/demodulator.h"

#include <gnuradio/hrf/covariance_item.h>

namespace gr::hrf
{

/*!
 * Detects the faults that a covariance cannot show: IQ imbalance, a mirrored spectrum, delayed
 * channels and unsynchronised users. They seldom change, so the interval between inspections grows,
 * and a finding stands until the next one.
 */
class fault_monitor
{
public:
    fault_monitor(const ofdm_grid& grid, demodulator& transform)
        : d_grid(grid), d_demodulator(transform)
    {
    }

    //! Adds its findings to the flags, and the images and slips to the plan.
    void run(const sample_view& samples, frame_plan& plan, std::uint32_t& flags);

    std::vector<float> delays_samples; //!< see channel_delays()

private:
    void inspect(const sample_view& samples, frame_plan plan, bool has_ici);
    bool has_carrier_tone(const sample_view& samples, const frame_plan& plan) const;
    bool is_mirrored(const std::vector<double>& log_power) const;
    bool has_unaligned_band(const sample_view& samples, const frame_plan& plan,
                            std::vector<double> log_power) const;

    const ofdm_grid& d_grid;
    demodulator& d_demodulator;
    iq_balance d_balance;
    std::shared_ptr<const std::vector<int>> d_slips;
    std::uint32_t d_findings = 0;
    bool d_had_ici = false, d_has_tone = false;
    int d_frames_between = 0, d_frames_since = 0, d_frames_until_tone = 0;
};

} // namespace gr::hrf
