// SPDX-License-Identifier: GPL-3.0-or-later

#include "result_ports.h"

#include "blocks/ports.h"
#include "blocks/tags.h"
#include "kernels/frame/conditioning.h"
#include "kernels/require.h"

#include <gnuradio/hrf/record.h>

namespace gr::hrf
{

constexpr std::size_t most_coming_beams = 1 << 16;

gr::io_signature::sptr result_ports::signature(int angle_slots, int spectrum_points,
                                               int doppler_points)
{
    require(angle_slots >= 1, "angle_slots must be at least 1, not ", angle_slots);
    std::vector<int> sizes{int(sizeof(float)) * angle_slots};
    for (const int points : {spectrum_points, doppler_points})
        if (points > 0)
            sizes.push_back(sizeof(float) * points);
    return gr::io_signature::makev(0, sizes.size(), sizes);
}

result_ports::result_ports(int angle_slots, const estimator_config& config)
    : d_tracker(tracker::of(config)), d_angle_slots(angle_slots),
      d_frame_period_s(config.frame_period_s)
{
    set_tag_propagation_policy(TPP_DONT);
    size_output_buffers(*this);
    // Keep the buffer short: it holds a tag of several KiB for each item.
    set_max_output_buffer(0, whole_pages(64, sizeof(float) * angle_slots, 1));
    message_port_register_out(d_result_port);
    message_port_register_in(pmt::mp("config"));
    set_msg_handler(pmt::mp("config"), [this](const pmt::pmt_t& message) {
        try {
            on_config(message);
        } catch (const std::exception& error) {
            d_logger->error("config message refused, nothing changed: {}", error.what());
        }
    });
}

bool result_ports::start()
{
    d_first.reset();
    if (d_queue)
        d_queue->set_ended(false);
    return true;
}

bool result_ports::stop()
{
    if (d_queue)
        d_queue->set_ended(true);
    return true;
}

int result_ports::general_work(int room, gr_vector_int& available,
                               gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    try {
        return estimate_available(room, available, inputs, outputs);
    } catch (const std::exception& error) {
        fail(error);
        d_logger->error("{}", failure());
        return WORK_DONE;
    }
}

void result_ports::on_config(const pmt::pmt_t& message)
{
    settings changes;
    for (pmt::pmt_t rest = pmt::is_symbol(pmt::car(message)) ? pmt::list1(message) : message;
         pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const std::string key = pmt::write_string(pmt::caar(rest));
        const pmt::pmt_t value = pmt::cdar(rest);
        require(key == "method" || key == "targets" || key == "beam", "unknown key ", key,
                "; use method or targets");
        if (key == "beam")
            d_coming_beams.emplace_back(pmt::to_double(pmt::tuple_ref(value, 1)),
                                        pmt::symbol_to_string(pmt::tuple_ref(value, 0)));
        else if (key == "method")
            changes.method = pmt::symbol_to_string(value);
        else if (pmt::eq(value, pmt::mp("auto")))
            changes.targets.emplace();
        else
            changes.targets = std::clamp(pmt::to_long(value), -1L, 1L << 20);
    }
    // If the transmitter has another clock, a beam's start time may never be reached.
    while (d_coming_beams.size() > most_coming_beams)
        d_coming_beams.pop_front();
    if (changes.method || changes.targets)
        configure(changes);
}

void result_ports::note_beam_tags(const std::vector<gr::tag_t>& tags)
{
    for (const gr::tag_t& tag : tags)
        if (pmt::eq(tag.key, tag_keys::beam) && pmt::is_symbol(tag.value))
            d_beam = pmt::symbol_to_string(tag.value);
}

//! Adds the pauses that the samples leave out to a frame's time. Until here the time counts samples
//! only, because beams and sent symbols are matched by that.
void result_ports::count_pauses(frame_info& info)
{
    if (d_frame_period_s <= 0 || !(info.flags & frame_flags::has_time))
        return;
    if (!d_first)
        d_first = info;
    // Frame 0 starts at 0, as snapshots do, unless a radio's clock dates the first result.
    const frame_info origin = d_first->flags & frame_flags::has_rx_time ? *d_first : frame_info{};
    const double since_s =
        origin.fraction_s + std::int64_t(info.frame - origin.frame) * d_frame_period_s;
    info.seconds = origin.seconds + std::int64_t(std::floor(since_s));
    info.fraction_s = since_s - std::floor(since_s);
}

void result_ports::publish(result found, const std::vector<gr::tag_t>& tags, int item,
                           gr_vector_void_star& outputs)
{
    constexpr double rounding_s = 2e-6; // a double holds Unix time to a quarter of a microsecond
    note_beam_tags(tags);
    for (; !d_coming_beams.empty() &&
           d_coming_beams.front().first <= found.info.seconds + found.info.fraction_s + rounding_s;
         d_coming_beams.pop_front())
        d_beam = d_coming_beams.front().second;
    found.beam = d_beam;
    count_pauses(found.info);
    for (const gr::tag_t& tag : tags)
        if (pmt::eq(tag.key, tag_keys::delays) && pmt::is_f32vector(tag.value))
            name_late_channels(pmt::f32vector_elements(tag.value), found);

    follow(d_tracker, found);

    const bool is_tagged = d_has_tags && !outputs.empty();
    if (is_tagged || !pmt::is_null(message_subscribers(d_result_port))) {
        const pmt::pmt_t record = to_record(found);
        message_port_pub(d_result_port, record);
        if (is_tagged)
            add_item_tag(0, nitems_written(0) + item, tag_keys::aoa, record);
    }
    for (std::size_t i = 0; is_tagged && i < tags.size(); ++i)
        add_item_tag(0, nitems_written(0) + item, tags[i].key, tags[i].value, tags[i].srcid);
    for (std::size_t slot = 0; !outputs.empty() && slot < d_angle_slots; ++slot)
        static_cast<float*>(outputs[0])[item * d_angle_slots + slot] =
            slot < found.targets.size() ? found.targets[slot].angle_deg : NAN;
    for (std::size_t port = 1; port < outputs.size(); ++port) {
        const std::vector<float>& levels = port == 1 ? found.spectrum_db : found.doppler_db;
        std::copy(levels.begin(), levels.end(),
                  static_cast<float*>(outputs[port]) + item * levels.size());
    }
    if (d_queue)
        d_queue->push(std::move(found));
}

} // namespace gr::hrf
