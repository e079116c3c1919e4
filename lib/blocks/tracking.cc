// SPDX-License-Identifier: GPL-3.0-or-later

#include "kernels/tracking/tracker.h"
#include "tags.h"

#include <gnuradio/hrf/record.h>
#include <gnuradio/hrf/tracking.h>
#include <gnuradio/io_signature.h>

#include <cstring>

namespace gr::hrf
{
namespace
{

class tracking_impl : public tracking
{
public:
    tracking_impl(const tracker_config& config, int angle_slots)
        : gr::sync_block("hrf_tracker", gr::io_signature::make(1, 1, sizeof(float) * angle_slots),
                         gr::io_signature::make(0, 1, sizeof(float) * angle_slots)),
          d_tracker(config)
    {
        set_tag_propagation_policy(TPP_DONT);
        message_port_register_out(d_port);
    }

    int work(int noutput_items, gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        get_tags_in_window(d_tags, 0, 0, noutput_items);
        for (gr::tag_t& tag : d_tags) {
            if (pmt::eq(tag.key, tag_keys::aoa)) {
                result found = from_record(tag.value);
                found.tracks = d_tracker.update(found);
                // Whatever else a user's block has put in the record stays.
                tag.value = pmt::dict_add(tag.value, d_key,
                                          pmt::dict_ref(to_record(found), d_key, pmt::PMT_NIL));
                message_port_pub(d_port, tag.value);
            }
            if (!outputs.empty())
                add_item_tag(0, tag);
        }
        if (!outputs.empty())
            std::memcpy(outputs[0], inputs[0],
                        std::size_t(noutput_items) * input_signature()->sizeof_stream_item(0));
        return noutput_items;
    }

private:
    const pmt::pmt_t d_port = pmt::mp("aoa"), d_key = pmt::mp("tracks");
    tracker d_tracker;
    std::vector<gr::tag_t> d_tags;
};

} // namespace

tracking::sptr tracking::make(const tracker_config& config, int angle_slots)
{
    return gnuradio::make_block_sptr<tracking_impl>(config, angle_slots);
}

} // namespace gr::hrf
