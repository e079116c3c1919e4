// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "gram.h"

#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/covariance_item.h>

#include <optional>

namespace gr::hrf
{

//! Turns one band's snapshots, a frame at a time, into averaged sample covariances.
class accumulator
{
public:
    accumulator(int elements, std::vector<int> subband_sizes, const window_config& window);

    int elements() const { return d_elements; }
    std::size_t item_bytes() const;
    std::size_t subcarriers() const { return d_subcarriers; }

    /*!
     * Reads a frame as (symbol, element, subcarrier) and writes one item.
     * A gap empties the window. A frame of NaN or zeros is passed on alone, so that it
     * spoils no other.
     */
    void process(const cf32* frame, std::size_t symbols, const frame_info& info, void* item);

    // The two halves of process(). sum() may run in parallel, with one `gram` for each thread.
    void sum(const cf32* frame, std::size_t symbols, gram& kernel, std::vector<cf64>& sums) const;
    void average(const std::vector<cf64>& sums, std::size_t symbols, const frame_info& info,
                 void* item);

private:
    struct total {
        std::vector<cf64> sums;
        double symbols = 0; //!< sum of the weights
        double squared_weights = 0;

        void clear();
        void scale(double weight);
        void add(const total& addend);
    };

    bool frame_is_usable() const;
    void slide();
    void write(const total& source, const frame_info& info, void* item) const;

    int d_elements;
    std::vector<int> d_subband_sizes;
    std::size_t d_subcarriers;
    window_config d_window;
    std::optional<gram> d_gram;
    total d_frame, d_average;
    // The sliding sum is a two-stack queue. It never subtracts, so a loud frame leaves no rounding
    // error behind.
    std::vector<total> d_ring; //!< new frames before d_next, suffix sums of old ones from it on
    total d_recent;
    std::size_t d_next = 0;
};

} // namespace gr::hrf
