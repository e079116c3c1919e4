// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "blocks/threads/thread_pool.h"
#include "fallible.h"
#include "kernels/stream/frame_reader.h"

#include <gnuradio/block.h>

namespace gr::hrf
{

//! Base of the blocks that take IQ. It finds frames, demodulates several at once and moves tags.
class iq_block : virtual public gr::block, virtual public fallible
{
public:
    bool start() override;
    bool stop() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    struct job : frame_reader::frame {
        int index;                  //!< in d_jobs
        std::vector<char*> outputs; //!< its first item on each band's output
    };

    //! A frame makes at most `items_per_frame` items on an output.
    iq_block(const ofdm_config& config, int items_per_frame);

    virtual int items(int band, const frame_plan& plan) const = 0;
    //! The part of a frame's work that needs no other frame. Workers run it in parallel.
    virtual void transform(int worker, const job& frame, const sample_view& samples) = 0;
    //! The rest, in order. `tags` are the inputs' up to the frame's end, once for all channels.
    //! The frame's items start at nitems_written().
    virtual void emit(const job& frame, const std::vector<gr::tag_t>& tags) = 0;

    //! Processes as many frames as the outputs have room for, and returns how many. May throw.
    int find_and_transform(const sample_view& samples, int noutput_items,
                           gr_vector_void_star& outputs);
    void produce_frames(int count);
    //! Takes a tag that applies to all channels. Tags must come in order, before their samples.
    void take_tag(const gr::tag_t& tag);

    const ofdm_grid d_grid;
    std::unique_ptr<frame_reader> d_reader;
    bool d_exhausted = false; //!< the call's samples hold no more frames
    std::vector<job> d_jobs;  //!< of one call
    thread_pool d_pool;

private:
    void read_tags(std::int64_t end);
    void hand_over_tags(frame_reader::frame& frame);
    bool find(job& frame);

    std::deque<gr::tag_t> d_waiting_tags;
    std::vector<gr::tag_t> d_frame_tags;
    std::int64_t d_tags_read = 0;
    bool d_wrong_rate = false;
    std::vector<const cf32*> d_channels;
    std::vector<int> d_promised;   //!< items of the call's jobs, on each output
    sample_view d_samples{};       //!< of the call
    gr_vector_void_star d_outputs; //!< likewise
};

} // namespace gr::hrf
