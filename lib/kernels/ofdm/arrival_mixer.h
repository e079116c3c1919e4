// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fft.h"

#include <cstdint>
#include <vector>

namespace gr::hrf
{

//! One simulated path of one band, through one frame.
struct arrival {
    const cf32* response; //!< (element, 1 or symbol, subcarrier)
    bool varies;          //!< the response changes from symbol to symbol
    const cf32* waveform; //!< (symbol, subcarrier)
    int band;
    double start;         //!< of its frame, in samples of the output
    double stretch;       //!< output samples in one of the sender's
    double offset_cycles; //!< frequency offset, in cycles a sample
};

//! The simulator's channel: sums OFDM paths into IQ, each with its own delay, sampling-clock offset
//! and frequency offset.
class arrival_mixer
{
public:
    //! Each band's subcarriers and symbols.
    using layout = std::pair<std::vector<int>, std::vector<int>>;

    arrival_mixer(int elements, int fft_size, const std::vector<int>& cp_lengths,
                  std::vector<layout> bands);

    //! Adds them to (element, sample) values. `first` is the output's place in the stream.
    void add(const std::vector<arrival>& arrivals, std::int64_t first, std::int64_t samples,
             cf32* out);

    const int elements;
    const std::vector<layout> bands;

private:
    struct part {
        const arrival& path;
        std::vector<cf32> slope, wave;
        double late = NAN; //!< the delay in samples that `slope` was made for
    };

    struct arrival_group {
        std::vector<std::int64_t> edges; //!< each symbol's first sample, and then the frame's end
        double offset_cycles;
        std::vector<part> parts;
    };

    void delay_symbol(part& member, int symbol, std::int64_t edge) const;
    const cf32* body(const arrival_group& group, int symbol, int element);
    void add_symbol(arrival_group& group, int symbol, std::int64_t first, std::int64_t samples,
                    cf32* out);

    const int d_size;
    std::vector<std::int64_t> d_starts{0}; //!< each symbol's start, then the frame's end
    std::vector<std::vector<int>> d_rows;  //!< (band, symbol): its row, or -1 if unused
    std::vector<std::vector<int>> d_bins;  //!< mirrored, so that a forward transform inverts them
    fft d_fft;
    std::vector<cf32> d_values;
};

} // namespace gr::hrf
