// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "decider.h"

#include <gnuradio/hrf/covariance_item.h>

namespace gr::hrf
{

//! What a downlink's transmitter sent in that frame; empty if that is not known.
std::vector<cf32> sent_in(const pilot_band& layout, const frame_timing& timing,
                          const frame_info& info);

//! Finds what one band carried in each frame: its pilots, what was sent, or its decided data.
class band_symbols
{
public:
    band_symbols(const pilot_config& config, int band);

    //! False if the symbols stay unknown.
    bool find(const cf32* frame, const frame_info& info);

    //! (symbol, subcarrier), or null if the frame is already divided by them.
    const cf32* values = nullptr;
    const float* reliability = nullptr; //!< likewise, or null if all are certain
    bool have_changed = true;           //!< since the frame before
    std::optional<decider> decisions;

private:
    void follow_frame_start(const cf32* frame);

    const pilot_band d_layout;
    const frame_timing d_timing;
    const int d_elements;
    const bool d_uplink;
    int d_first_symbol = 0;
    std::vector<cf32> d_values; //!< for pilots: twice in a row, so that any symbol may be first
    std::vector<cf32> d_changes, d_heard; //!< from each symbol to the next; the pilots' twice
};

} // namespace gr::hrf
