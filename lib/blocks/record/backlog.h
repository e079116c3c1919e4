// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/result.h>

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <utility>

namespace gr::hrf
{

//! Carries the gaps, retunes and count of skipped frames into the next result.
class backlog
{
public:
    //! Whether an input is so full that it is about to stall the radio.
    static bool is_pressing(const gr::block& block, int available)
    {
        return 4 * available >= 3 * block.detail()->input(0)->max_possible_items_available();
    }

    void skip(const frame_info& info, int frames = 1)
    {
        d_frames += frames;
        d_lost_samples += info.lost_samples;
        d_flags |= info.flags & (frame_flags::after_gap | frame_flags::retuned);
    }

    //! Call before the frame is estimated, so that its warnings include the skipped frames'.
    void carry_into(frame_info& info)
    {
        info.lost_samples += std::exchange(d_lost_samples, 0);
        info.flags |= std::exchange(d_flags, 0);
    }

    void report_in(result& found)
    {
        found.skipped_frames = std::exchange(d_frames, 0);
        if (found.skipped_frames > 0)
            found.warn(warn::skipped_frames,
                       "frames were skipped before this one, to keep up; see skipped_frames");
    }

private:
    std::uint64_t d_frames = 0, d_lost_samples = 0;
    std::uint32_t d_flags = 0;
};

} // namespace gr::hrf
