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
    struct job : frame_reader::frame {
        int index;                         //!< in d_jobs
        std::vector<const cf32*> channels; //!< of the call that found it
        std::vector<char*> outputs;        //!< its first item on each band's output
        bool done;
    };

    //! A frame makes at most `items_per_frame` items on an output.
    iq_block(const ofdm_config& config, int items_per_frame);

    virtual int items(int band, const frame_plan& plan) const = 0;
    //! The part of a frame's work that needs no other frame. Each team member runs it at once.
    virtual void transform(int member, const job& frame, const sample_view& samples) = 0;
    //! The rest, in order. `tags` are the inputs' up to the frame's end, once for all channels.
    //! The frame's items start at nitems_written().
    virtual void emit(const job& frame, const std::vector<gr::tag_t>& tags) = 0;

    const ofdm_grid d_grid;
    std::vector<job> d_jobs; //!< a ring
    team d_team;

private:
    //! What the team may draw new frames from, while general_work() runs.
    struct call {
        sample_view samples;
        const gr_vector_void_star& outputs;
        int room; //!< in frames
        bool exhausted = false;
    };

    void read_tags(std::int64_t end);
    void hand_over_tags(frame_reader::frame& frame);
    job& waiting(int place) { return d_jobs[(d_oldest + place) % d_jobs.size()]; }
    job* find();
    void transform_frames(int member);
    //! Returns how many of the waiting jobs are done, and whether the samples held no more.
    int close_call(bool& exhausted);
    void emit_oldest();

    std::unique_ptr<frame_reader> d_reader;
    std::deque<gr::tag_t> d_waiting_tags;
    std::vector<gr::tag_t> d_frame_tags;
    std::int64_t d_tags_read = 0, d_consumed = 0;
    bool d_wrong_rate = false, d_buffers_stay_put = false;
    std::vector<const cf32*> d_channels;
    std::vector<int> d_promised; //!< items of the waiting jobs, on each output

    std::mutex d_mutex; //!< guards the following, and the reader during a call
    std::condition_variable d_job_done;
    std::optional<call> d_call;
    int d_oldest = 0, d_waiting = 0;
};

} // namespace gr::hrf
