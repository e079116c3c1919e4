// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "blocks/fallible.h"
#include "kernels/tracking/tracker.h"

#include <gnuradio/block.h>
#include <gnuradio/hrf/result_queue.h>

#include <deque>

namespace gr::hrf
{

//! Base of the blocks that give results. It has their ports, tracker and beam names.
class result_ports : virtual public gr::block, public fallible
{
public:
    static gr::io_signature::sptr signature(int angle_slots, int spectrum_points,
                                            int doppler_points = 0);

    //! Also sends the results to this queue. Call before the flowgraph starts.
    void deliver_to(std::shared_ptr<result_queue> queue) { d_queue = std::move(queue); }
    //! Saves making tags for an output that nothing reads.
    void omit_tags() { d_has_tags = false; }
    bool start() override;
    bool stop() override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) final;

    struct settings {
        std::optional<std::string> method;
        std::optional<std::optional<int>> targets; //!< an empty count is auto
    };

    //! From a `config` message. Throws, and changes nothing, to refuse.
    virtual void configure(const settings& changes) = 0;

protected:
    result_ports(int angle_slots, const estimator_config& config);

    //! As general_work, but it may throw.
    virtual int estimate_available(int room, gr_vector_int& available,
                                   gr_vector_const_void_star& inputs,
                                   gr_vector_void_star& outputs) = 0;
    //! Writes output item `item`, with the tags that its frame carried.
    void publish(result found, const std::vector<gr::tag_t>& tags, int item,
                 gr_vector_void_star& outputs);
    //! Takes the beam's name from the tags, which skipped frames must pass here too.
    void note_beam_tags(const std::vector<gr::tag_t>& tags);

private:
    void on_config(const pmt::pmt_t& message);
    void count_pauses(frame_info& info);

    std::optional<tracker> d_tracker;
    const pmt::pmt_t d_result_port = pmt::mp("aoa");
    std::size_t d_angle_slots;
    const double d_frame_period_s;
    std::optional<frame_info> d_first; //!< of the first result since the start
    std::shared_ptr<result_queue> d_queue;
    bool d_has_tags = true;
    std::string d_beam;
    std::deque<std::pair<double, std::string>> d_coming_beams;
};

} // namespace gr::hrf
