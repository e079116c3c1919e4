#pragma once

#include "kernels/stream/frame_reader.h"
#include "team.h"

#include <gnuradio/block.h>

namespace gr::hrf
{

//! What the blocks that take IQ share: finding frames, demodulating several at once, and tags.
class iq_block : virtual public gr::block
{
public:
    bool start() override;
    bool stop() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    //! One frame of a call.
    struct job : frame_reader::frame {
        int index;
        std::vector<char*> outputs;         //!< its first item on each band's output
        std::vector<std::uint64_t> offsets; //!< and that item's number
    };

    //! A frame makes at most `items_per_frame` items on an output.
    iq_block(const ofdm_config& config, int items_per_frame);

    virtual int items(int band, const frame_plan& plan) const = 0;
    //! The part of a frame's work that needs no other frame. Each team member runs it at once.
    virtual void transform(int member, const job& frame, const sample_view& samples) = 0;
    //! The rest, in order. `tags` are the inputs' up to the frame's end, once for all channels.
    virtual void emit(const job& frame, const std::vector<gr::tag_t>& tags) = 0;

    const ofdm_grid d_grid;
    std::vector<job> d_jobs;
    team d_team;
    std::deque<demodulator> d_demodulators; //!< one for each member

private:
    void read_tags(std::int64_t end);
    //! Fills in job `index`, if the samples hold another frame.
    bool find(int index, const sample_view& samples, const gr_vector_void_star& outputs);
    void hand_over_tags(frame_reader::frame& frame);

    std::unique_ptr<frame_reader> d_reader;
    std::deque<gr::tag_t> d_waiting_tags;
    std::vector<gr::tag_t> d_frame_tags;
    std::int64_t d_tags_read = 0, d_consumed = 0;
    bool d_wrong_rate = false;
    std::vector<const cf32*> d_channels;
    std::vector<int> d_produced;
};

} // namespace gr::hrf
