// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/constants.h"

#include <gnuradio/hrf/config.h>

#include <algorithm>
#include <memory>

namespace gr::hrf
{

//! The samples [begin, end) of every channel, addressed by their index in the stream.
struct sample_view {
    const cf32* const* channels;
    std::int64_t origin; //!< index of channels[n][0]
    std::int64_t begin;
    std::int64_t end;
    bool closed; //!< nothing that continues these samples will follow

    const cf32* at(int channel, std::int64_t index) const
    {
        return channels[channel] + (index - origin);
    }
    sample_view from_channel(int first) const
    {
        return {channels + first, origin, begin, end, closed};
    }
};

//! Where a frame lies in the stream, and how to demodulate it.
struct frame_plan {
    std::int64_t start = 0; //!< first sample of its first prefix
    int symbols = 0;        //!< fewer than a frame's where a burst ends early
    int advance = 0;        //!< FFT windows open this long before the prefixes end
    int taper = 0;          //!< prefix samples that are blended into each window's end
    double late = 0;        //!< the fraction of a sample by which sampling lags the frame
    double offset_subcarriers = 0;
    bool locked = true;
    bool fresh = false; //!< the first frame of a new lock
    //! IQ imbalance: each channel's g, for x = y - g conj(y); or null.
    std::shared_ptr<const std::vector<cf32>> images;
    //! For each channel, the whole samples by which its stream is late; or null.
    std::shared_ptr<const std::vector<int>> slips;
    //! Each band's demodulated values, if user_separation has made them already; or null.
    std::shared_ptr<const std::vector<std::vector<cf32>>> separated;
    std::vector<frame_plan> further; //!< for each carrier after the first
};

//! A checked ofdm_config, and the positions that follow from it.
class ofdm_grid : public ofdm_config
{
public:
    explicit ofdm_grid(const ofdm_config& config);

    //! One carrier's channels and bands alone.
    ofdm_config of_carrier(int carrier) const;
    //! As if all channels were elements on one carrier.
    ofdm_config as_one() const;

    int symbols() const { return cp_lengths.size(); }
    //! From a frame's start to a symbol's prefix. It may count on into the next frames.
    std::int64_t symbol_start(int symbol) const
    {
        return symbol / symbols() * frame_samples() + d_starts[symbol % symbols()];
    }
    int cp_length(int symbol) const { return cp_lengths[symbol % symbols()]; }
    std::int64_t body_start(int symbol) const { return symbol_start(symbol) + cp_length(symbol); }
    //! The first sample of a symbol's FFT window. The symbol must be in the plan's frame.
    std::int64_t window_start(const frame_plan& plan, int symbol) const
    {
        return plan.start + d_starts[symbol] + cp_lengths[symbol] - plan.advance;
    }
    //! How many prefix samples, just before the FFT window, are taken to be free of inter-symbol
    //! interference.
    int probe_width(const frame_plan& plan) const
    {
        return std::min(std::max(d_shortest_cp / 8, 2), d_shortest_cp - plan.advance);
    }
    std::int64_t frame_samples() const { return d_starts.back(); }
    int shortest_cp() const { return d_shortest_cp; }
    //! Symbols after which the prefix lengths repeat.
    int period() const { return d_period; }
    //! How many of a band's symbols the plan holds.
    int rows(int band, const frame_plan& plan) const
    {
        const auto& used = bands[band].symbols;
        return std::lower_bound(used.begin(), used.end(), plan.symbols) - used.begin();
    }
    int bin(int subcarrier) const { return (subcarrier % fft_size + fft_size) % fft_size; }

private:
    std::vector<std::int64_t> d_starts;
    int d_shortest_cp;
    int d_period = 1;
};

} // namespace gr::hrf
