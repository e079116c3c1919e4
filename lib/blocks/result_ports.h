#pragma once

#include "kernels/tracking/tracker.h"

#include "record_keeper.h"
#include <gnuradio/block.h>

#include <deque>

namespace gr::hrf
{

//! What the blocks that give results share: their ports, tracks and beam names.
class result_ports : virtual public gr::block
{
public:
    static gr::io_signature::sptr signature(int angle_slots, int spectrum_points);

protected:
    struct settings {
        std::optional<std::string> method;
        std::optional<std::optional<int>> targets; //!< an empty count is auto
    };

    result_ports(int angle_slots, const std::optional<tracker_config>& tracking);

    //! From a `config` message. Throws, and changes nothing, to refuse.
    virtual void configure(const settings& changes) = 0;

    //! Writes output item `item`, with the tags that its frame carried.
    void publish(result& found, const std::vector<gr::tag_t>& tags, int item,
                 gr_vector_void_star& outputs);
    //! Tags of frames that give no result still name the beam.
    void note_beam_tags(const std::vector<gr::tag_t>& tags);

private:
    void on_config(const pmt::pmt_t& message);

    std::optional<tracker> d_tracker;
    const pmt::pmt_t d_result_port = pmt::mp("aoa");
    std::size_t d_angle_slots;
    std::string d_beam;
    record_keeper d_keeper;
    std::deque<std::pair<double, std::string>> d_coming_beams;
};

} // namespace gr::hrf
