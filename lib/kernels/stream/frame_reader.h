// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "clock.h"
#include "kernels/impairments/fault_monitor.h"
#include "kernels/impairments/ici_taper.h"
#include "kernels/impairments/user_separation.h"
#include "kernels/sync/frequency_offset.h"
#include "kernels/sync/timing.h"

#include <gnuradio/hrf/covariance_item.h>

#include <deque>

namespace gr::hrf
{

/*!
 * Cuts a stream into frames, and plans how to demodulate each. What it returns depends on the
 * samples and their time marks alone, not on how many it is shown at once.
 */
class frame_reader
{
public:
    struct frame {
        frame_info info;
        frame_plan plan;
        std::vector<float> delays_samples; //!< of each channel, if some are late
    };

    explicit frame_reader(const ofdm_config& config);

    //! Marks must ascend, and be given before the samples that they mark.
    void note_time(const time_mark& mark);
    //! Notes an rx_freq tag, before its samples. A retune breaks the stream, as a gap does.
    void note_frequency(std::int64_t sample, double frequency_hz, int channel = 0);

    //! The radio's own reading of its rate.
    void note_rate(double rate_hz);

    //! Frames that hold any of these samples get the flag. Give it before the samples.
    void note_spoilt(std::int64_t first, std::int64_t count, std::uint32_t flag);

    //! The next frame, if the samples hold it.
    std::optional<frame> read(const sample_view& samples);

    //! Earlier samples are not needed again.
    std::int64_t keep_from() const;
    //! read() can do nothing before the samples reach this index.
    std::int64_t needed_end() const { return d_needed_end; }
    std::int64_t longest_view() const { return d_timing->longest_view() + 2 * d_margin; }

private:
    struct gap {
        std::int64_t sample;
        std::int64_t lost;
        std::optional<double> retuned_hz = {}; //!< set for a retune, which loses nothing
        double late = 0;                       //!< see frame_plan::late
        int carrier = 0;                       //!< that was retuned
    };

    struct spoilt_span {
        std::int64_t first, count;
        std::uint32_t flag;
    };

    //! The estimators of one RF carrier. All carriers share the frame timing.
    struct carrier_state {
        explicit carrier_state(const ofdm_config& config)
            : grid(config), transform(grid), offset(grid, transform), ici(grid),
              faults(grid, transform), users(grid, transform)
        {
        }
        bool is_right(double frequency_hz) const;
        void complete(const sample_view& samples, frame_plan& plan, std::uint32_t& flags);

        const ofdm_grid grid;
        demodulator transform;
        frequency_offset offset;
        ici_taper ici;
        fault_monitor faults;
        user_separation users;
        bool needs_separation = false;      //!< for the waiting frame
        std::optional<double> frequency_hz; //!< the last noted
        bool is_wrong = false;
    };

    frame complete(const sample_view& samples, frame_plan plan);
    std::optional<frame> separate(sample_view samples);
    void align_to_clock();
    void cross_gap();
    frame_info describe(const frame_plan& plan);

    const ofdm_grid d_grid; //!< of all channels
    std::deque<carrier_state> d_carriers;
    int d_main_carrier; //!< the first downlink's, whose frequency offset is reported
    std::unique_ptr<timing> d_timing;
    double d_rate_hz;
    double d_late = 0, d_noted_late = 0; //!< frame_plan::late now, and after the last gap
    std::deque<time_mark> d_marks;
    std::deque<gap> d_gaps;
    std::int64_t d_last_gap = 0, d_needed_end = 0;
    std::vector<spoilt_span> d_spoilt;
    frame_info d_next;
    const int d_margin;
    std::optional<frame> d_waiting; //!< a frame that waits for the samples after it
    bool d_separates = false;       //!< the latest frame needed user separation
    std::int64_t d_kept_from = 0;   //!< the first sample kept for the waiting frame
};

} // namespace gr::hrf
