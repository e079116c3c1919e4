// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/result.h>
#include <gnuradio/thread/thread.h>

#include <deque>

namespace gr::hrf
{

/*!
 * \brief Hands results from a block's thread to another.
 *
 * A slow reader holds the stream back, so no result is lost. With `keep_newest` set, that many
 * wait instead, without their spectra, and older ones are dropped and counted.
 */
class HRF_API result_queue
{
public:
    explicit result_queue(std::size_t keep_newest = 0) : d_keep_newest(keep_newest) {}

    //! What has arrived within the time-out; nothing at all once the stream has ended.
    std::optional<std::vector<result>> take(double timeout_s);
    std::uint64_t dropped() const;

    //! For the block. Stopping its flowgraph interrupts a wait.
    void push(result found);
    void set_ended(bool ended);

private:
    const std::size_t d_keep_newest;
    mutable gr::thread::mutex d_mutex;
    gr::thread::condition_variable d_changed;
    std::deque<result> d_waiting;
    std::uint64_t d_dropped = 0;
    bool d_ended = false;
};

} // namespace gr::hrf
