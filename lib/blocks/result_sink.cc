// SPDX-License-Identifier: GPL-3.0-or-later

#include "tags.h"

#include <gnuradio/hrf/record.h>
#include <gnuradio/hrf/result_sink.h>
#include <gnuradio/io_signature.h>

namespace gr::hrf
{
namespace
{

class result_sink_impl : public result_sink
{
public:
    result_sink_impl(int angle_slots, std::size_t keep_newest)
        : gr::sync_block("hrf_result_sink",
                         gr::io_signature::make(1, 1, sizeof(float) * angle_slots),
                         gr::io_signature::make(0, 0, 0)),
          d_queue(keep_newest)
    {
    }

    result_queue& results() override { return d_queue; }
    std::uint64_t dropped() const override { return d_queue.dropped(); }
    bool start() override { return d_queue.set_ended(false), true; }
    bool stop() override { return d_queue.set_ended(true), true; }

    int work(int noutput_items, gr_vector_const_void_star&, gr_vector_void_star&) override
    {
        get_tags_in_window(d_tags, 0, 0, noutput_items, tag_keys::aoa);
        for (const gr::tag_t& tag : d_tags)
            d_queue.push(from_record(tag.value));
        return noutput_items;
    }

    std::optional<std::vector<std::string>> take(double timeout_s) override
    {
        const auto taken = d_queue.take(timeout_s);
        if (!taken)
            return {};
        std::vector<std::string> lines;
        for (const result& found : *taken)
            lines.push_back(to_json(found));
        return lines;
    }

private:
    std::vector<gr::tag_t> d_tags;
    result_queue d_queue;
};

} // namespace

result_sink::sptr result_sink::make(int angle_slots, std::size_t keep_newest)
{
    return gnuradio::make_block_sptr<result_sink_impl>(angle_slots, keep_newest);
}

} // namespace gr::hrf
