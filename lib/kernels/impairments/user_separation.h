// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/ofdm/demodulator.h"
#include "user_canceller.h"

#include <deque>

namespace gr::hrf
{

/*!
 * Separates unsynchronised OFDMA users by iterative successive interference cancellation.
 *
 * Each band with a measurable timing gets a user_canceller. They sweep over one residual until it
 * converges, which removes the inter-carrier interference (ICI) between them.
 */
class user_separation
{
public:
    user_separation(const ofdm_grid& grid, demodulator& transform);

    //! The samples that it needs on each side of a frame; 0 if the grid rules it out.
    static int margin(const ofdm_grid& grid);

    //! Whether the frame needs run(). `ici_energy` is ici_taper::difference(), or 0 without ICI.
    bool is_needed(const sample_view& samples, frame_plan& plan, double ici_energy);
    //! Puts every band's values into the plan. False if a symbol that it had to cancel was cut off.
    bool run(const sample_view& samples, frame_plan& plan);
    //! Whether each unsynchronised band has a canceller, or fits the FFT window as it was moved.
    bool is_complete() const { return d_is_complete && (d_was_needed || d_any_is_early); }

private:
    bool is_out_of_step(const band_clock& clock, std::int64_t start, int advance) const;
    void copy_in(const sample_view& samples, const frame_plan& plan);

    const ofdm_grid& d_grid;
    demodulator& d_demodulator;
    std::optional<band_timing> d_timing;
    std::vector<std::optional<band_clock>> d_clocks; //!< for each band
    std::deque<user_canceller> d_cancellers;         //!< likewise
    residual_span d_span;
    bool d_was_needed = false, d_any_is_out = false, d_any_is_early = false, d_is_complete = true;
    double d_checked_ici_energy = 0;
    int d_frames_unchecked = 0;
};

} // namespace gr::hrf
