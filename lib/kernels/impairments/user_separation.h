// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/ofdm/demodulator.h"
#include "user_canceller.h"

#include <deque>

namespace gr::hrf
{

//! Notices bands that keep a timing of their own, demodulates each on that, and cancels its spill.
class user_separation
{
public:
    user_separation(const ofdm_grid& grid, demodulator& transform);

    //! The samples that it needs on each side of a frame; 0 if the grid rules it out.
    static int margin(const ofdm_grid& grid);

    //! Looks at the frame itself. `spill` is the power by which the prefixes differ from their
    //! copies, or 0. If true, call
    //! run().
    bool is_needed(const sample_view& samples, frame_plan& plan, double ici_energy);
    //! Puts every band's values into the plan. False if a symbol that it had to cancel was cut off.
    bool run(const sample_view& samples, frame_plan& plan);
    //! Whether every band that is out of step has a lane, or fits the window where it now is.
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
