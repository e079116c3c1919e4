// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/ofdm/symbol_fft.h"
#include "kernels/sync/band_timing.h"

namespace gr::hrf
{

//! What is left of some samples, as the lanes take their signals out of them.
struct residual_span {
    cf32* channel(int index) { return &values[index * size]; }
    //! Samples that were never taken stay 0, whatever a lane makes of them.
    void clear_missing();

    std::int64_t first = 0; //!< in the stream
    std::int64_t size = 0;
    std::int64_t taken_begin = 0, taken_end = 0; //!< from `first`
    std::vector<cf32> values;                    //!< (channel, sample)
};

/*!
 * One band on its own clock. It fits its symbols to the remainder and takes their whole waveform
 * out of it, and with that all that they spill into other bands.
 *
 * The spill comes from the steps between symbols. Filters and fractional delays shape those, so
 * the lane learns how one symbol fades into the next.
 */
class user_canceller
{
public:
    user_canceller(const ofdm_grid& grid, const band_layout& band);

    //! Keeps its boundary and its fade while the clock agrees with them.
    void begin(const band_clock& clock, const frame_plan& plan, const residual_span& span);
    //! Each returns the energy that it took out of the remainder.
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
    const int d_step, d_reach; //!< a symbol with its prefix; and half the fade
    symbol_fft d_fft;
    std::optional<std::int64_t> d_boundary; //!< of the frame's first symbol
    double d_offset_subcarriers = 0;
    int d_offsets_averaged = 0;
    std::int64_t d_first = 0; //!< where its first symbol starts in the span
    int d_symbols = 0, d_symbols_before = 0;
    std::vector<cf32> d_crossfade;         //!< the later symbol's share, around a boundary
    std::vector<cf32> d_mean_drift;        //!< what this frame adds to it
    std::vector<cf32> d_phasors;           //!< its frequency offset, through the span
    std::vector<cf32> d_conjugate_phasors; //!< their conjugates
    std::vector<cf32> d_spectra;           //!< (symbol, channel, subcarrier)
    std::vector<cf32> d_steps; //!< (boundary, channel, sample): the later symbol less the earlier
    std::vector<cf32> d_waveform; //!< one symbol's
};

} // namespace gr::hrf
