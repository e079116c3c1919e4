// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/ofdm/fft.h"
#include "kernels/sync/band_timing.h"

namespace gr::hrf
{

//! The samples around a frame, less what the cancellers have subtracted so far.
struct residual_span {
    cf32* channel(int index) { return &values[index * size]; }
    //! Zeroes the samples that were not received, whatever a canceller subtracted there.
    void clear_missing();

    std::int64_t first = 0; //!< in the stream
    std::int64_t size = 0;
    std::int64_t taken_begin = 0, taken_end = 0; //!< the received part, counted from `first`
    std::vector<cf32> values;                    //!< (channel, sample)
};

/*!
 * One user's stage of the interference canceller. It demodulates the band with that user's timing
 * and carrier frequency offset (CFO), rebuilds the waveform and subtracts it from the residual.
 * That removes the user's inter-carrier interference (ICI) from the other bands.
 *
 * The ICI comes from the discontinuities between symbols. Filters and fractional delays shape
 * those, so it also learns the crossfade from one symbol to the next.
 */
class user_canceller
{
public:
    user_canceller(const ofdm_grid& grid, const band_layout& band);

    //! Starts a frame. It keeps its timing and crossfade if the measured clock agrees with them.
    void begin(const band_clock& clock, const frame_plan& plan, const residual_span& span);
    //! Least-squares updates. Each returns the energy that it took out of the residual.
    double fit_symbols(residual_span& span);
    double fit_drift(residual_span& span);
    double fit_crossfade(residual_span& span);
    //! Writes a frame's (symbol, element, subcarrier) values, and follows the boundary's drift.
    void finish(const frame_plan& plan, cf32* out);

private:
    void reset_crossfade();
    void subtract(const cf32* body, int symbol, int channel, residual_span& span);
    cf32* edges(int symbol, int channel);

    const ofdm_grid& d_grid;
    const band_layout& d_band;
    const int d_step, d_reach; //!< a symbol with its prefix, and half a crossfade
    fft d_fft;
    std::optional<std::int64_t> d_boundary; //!< of the frame's first symbol
    double d_offset_subcarriers = 0;
    int d_offsets_averaged = 0;
    std::int64_t d_first = 0; //!< where its first symbol starts in the span
    int d_symbols = 0, d_symbols_before = 0;
    std::vector<cf32> d_crossfade;         //!< the later symbol's weight, around a boundary
    std::vector<cf32> d_mean_drift;        //!< what this frame adds to it
    std::vector<cf32> d_phasors;           //!< exp(j phase) of its CFO, through the span
    std::vector<cf32> d_conjugate_phasors; //!< which undo the CFO
    std::vector<cf32> d_spectra;           //!< (symbol, channel, subcarrier)
    std::vector<cf32> d_steps; //!< (boundary, channel, sample): the later symbol less the earlier
    std::vector<cf32> d_waveform; //!< one symbol's
};

} // namespace gr::hrf
