#pragma once

#include "kernels/stream/frame_reader.h"

#include <gnuradio/block.h>

namespace gr::hrf
{

//! What the blocks that take IQ share: waiting for a frame, reading tags and consuming.
class iq_block : virtual public gr::block
{
public:
    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    //! A frame makes at most `items_per_frame` items on an output.
    iq_block(const ofdm_config& config, int items_per_frame);

    //! Where the next frame's snapshots should go.
    virtual cf32* destination(int band, char* output) = 0;
    //! Finishes one band of a frame at item `offset`, and returns the items that it made.
    virtual int emit(int band, const frame_reader::frame& frame, char* output,
                     std::uint64_t offset) = 0;

    std::unique_ptr<frame_reader> d_reader;
    //! Input tags up to the end of the frame being emitted, each once for all channels.
    std::vector<gr::tag_t> d_frame_tags;

private:
    void read_tags(std::int64_t end);
    void hand_over_tags(frame_reader::frame& frame);

    std::deque<gr::tag_t> d_waiting_tags;
    std::int64_t d_tags_read = 0, d_consumed = 0;
    bool d_wrong_rate = false;
    std::vector<const cf32*> d_channels;
    std::vector<cf32*> d_destinations;
    std::vector<int> d_produced;
};

} // namespace gr::hrf
