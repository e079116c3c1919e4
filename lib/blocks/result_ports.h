#pragma once

#include "kernels/estimation/result.h"

#include <gnuradio/block.h>

#include <deque>

namespace gr::hrf
{

//! What the blocks that give results share: their outputs, and the names of the beams.
class result_ports : virtual public gr::block
{
public:
    static gr::io_signature::sptr signature(int angle_slots, int spectrum_points);

protected:
    explicit result_ports(int angle_slots);

    //! Writes output item `item`, with the tags that its frame carried.
    void publish(result& found, const std::vector<gr::tag_t>& tags, int item,
                 gr_vector_void_star& outputs);
    //! A transmitter's report: a tuple of a beam's name and the time from which it shines.
    void schedule_beam(const pmt::pmt_t& report);
    //! Tags of frames that give no result still name the beam.
    void note_beam_tags(const std::vector<gr::tag_t>& tags);

private:
    const pmt::pmt_t d_result_port = pmt::mp("aoa");
    std::size_t d_angle_slots;
    std::string d_beam;
    std::deque<std::pair<double, std::string>> d_coming_beams;
};

} // namespace gr::hrf
