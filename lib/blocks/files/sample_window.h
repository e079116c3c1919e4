// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/ofdm/ofdm_grid.h"
#include "sample_files.h"

#include <volk/volk_alloc.hh>

namespace gr::hrf
{

//! One thread's copy of some of a recording's samples.
class sample_window
{
public:
    explicit sample_window(const sample_files& files)
        : d_files(files), d_storage(files.channels()), d_channels(files.channels())
    {
    }

    //! Discards its samples, and sets the range that fetch() will read.
    void cover(std::int64_t begin, std::int64_t end)
    {
        d_wanted_begin = begin;
        d_begin = d_end = end;
    }

    void fetch() { from(d_wanted_begin); }

    //! Reads what it lacks from `begin` on. The view lasts until the next call.
    sample_view from(std::int64_t begin)
    {
        begin = std::clamp<std::int64_t>(begin, 0, d_begin);
        if (d_files.is_mapped()) {
            d_files.point_at(d_begin = begin, d_channels.data());
            return {d_channels.data(), begin, begin, d_end, d_end == d_files.samples()};
        }
        if (const std::size_t size = d_end - begin + line_samples; size > d_storage[0].size()) {
            for (volk::vector<cf32>& channel : d_storage)
                channel.resize(size + size / 8);
            d_begin = d_end;
        }
        // Align the samples to cache lines as a stream's buffer would.
        const std::int64_t origin =
            (d_end - std::int64_t(d_storage[0].size()) + line_samples - 1) & -line_samples;
        for (std::size_t channel = 0; channel < d_channels.size(); ++channel)
            d_channels[channel] = d_storage[channel].data() + (begin - origin);
        d_files.read(begin, d_begin, d_channels.data(), d_scratch);
        d_begin = begin;
        return {d_channels.data(), begin, begin, d_end, d_end == d_files.samples()};
    }

private:
    const sample_files& d_files;
    std::vector<volk::vector<cf32>> d_storage;
    std::vector<cf32*> d_channels;
    std::vector<char> d_scratch;
    std::int64_t d_wanted_begin = 0, d_begin = 0, d_end = 0;
};

} // namespace gr::hrf
