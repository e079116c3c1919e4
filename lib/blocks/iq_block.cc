// SPDX-License-Identifier: GPL-3.0-or-later

#include "iq_block.h"

#include "kernels/impairments/clipping.h"
#include "ports.h"
#include "tags.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>

namespace gr::hrf
{
namespace
{

// Smaller buffers cost too many thread hand-offs, and larger ones outgrow the shared cache.
constexpr std::int64_t smallest_buffer_samples = 131072;
// Nothing is handed on until a call returns, so a longer one leaves the source idle.
constexpr std::int64_t samples_a_call = smallest_buffer_samples / 2;
constexpr int most_threads = 8;

} // namespace

bool iq_block::start()
{
    // After stop() or lock() the buffers are empty, and count from 0 again.
    if (d_tags_read > 0 && nitems_read(0) == 0) {
        d_reader = std::make_unique<frame_reader>(d_grid);
        d_waiting_tags.clear();
        d_tags_read = 0;
    }
    return true;
}

bool iq_block::stop()
{
    d_pool.join();
    return true;
}

iq_block::iq_block(const ofdm_config& config, int items_per_frame)
    : d_grid(config), d_reader(std::make_unique<frame_reader>(config)),
      d_jobs(std::max<std::int64_t>(samples_a_call / d_grid.frame_samples(), 1)),
      d_pool(std::min<int>(d_jobs.size(), most_threads),
             {[this](int, int index) { return find(d_jobs[index]); },
              {},
              {},
              [this](int worker, int index) {
                  job& frame = d_jobs[index];
                  transform(worker, frame, d_samples);
                  frame.info.clipped_channels = clipped_channels(d_grid, d_samples, frame.plan);
              }}),
      d_channels(config.channels()), d_promised(config.bands.size())
{
    set_tag_propagation_policy(TPP_DONT);
    set_output_multiple(items_per_frame);
    size_output_buffers(*this);
    // The scheduler gives the blocks upstream buffers of twice multiple / rate. So this rate
    // makes room for a frame, and large buffers, whatever the source.
    const std::int64_t half_buffer =
        std::max(d_reader->longest_view() + 1, smallest_buffer_samples / 2);
    set_relative_rate(1, (half_buffer + items_per_frame - 1) / items_per_frame);
}

void iq_block::forecast(int, gr_vector_int& required)
{
    const std::int64_t first = nitems_read(0);
    const bool has_work = d_reader->keep_from() > first;
    const int wanted = has_work ? 1 : std::max<std::int64_t>(d_reader->needed_end() - first, 1);
    // The last frame of a stream must not wait for samples that will never come.
    for (std::size_t i = 0; i < required.size(); ++i)
        required[i] = detail()->input(i)->done() ? 1 : wanted;
}

void iq_block::read_tags(std::int64_t end)
{
    std::vector<gr::tag_t> channel_tags;
    std::vector<std::pair<gr::tag_t, int>> tags;
    for (std::size_t channel = 0; channel < d_channels.size(); ++channel) {
        get_tags_in_range(channel_tags, channel, d_tags_read, end);
        for (const gr::tag_t& tag : channel_tags)
            tags.emplace_back(tag, channel);
    }
    d_tags_read = end;
    std::stable_sort(tags.begin(), tags.end(),
                     [](auto& a, auto& b) { return a.first.offset < b.first.offset; });
    for (const auto& [tag, channel] : tags) {
        auto duplicate = d_waiting_tags.rbegin();
        const auto same_sample = [&, offset = tag.offset] {
            return duplicate != d_waiting_tags.rend() && duplicate->offset == offset;
        };
        while (same_sample() &&
               !(pmt::eqv(duplicate->key, tag.key) && pmt::equal(duplicate->value, tag.value)))
            ++duplicate;
        const bool is_new = !same_sample();
        if (is_new)
            d_waiting_tags.push_back(tag);
        if (is_new || pmt::eq(tag.key, tag_keys::rx_freq))
            note_tag(tag, *d_reader, channel);
    }
}

void iq_block::take_tag(const gr::tag_t& tag)
{
    d_waiting_tags.push_back(tag);
    note_tag(tag, *d_reader);
}

void iq_block::hand_over_tags(frame_reader::frame& frame)
{
    const std::uint64_t end = frame.plan.start + d_grid.symbol_start(frame.plan.symbols);
    d_frame_tags.clear();
    for (; !d_waiting_tags.empty() && d_waiting_tags.front().offset < end;
         d_waiting_tags.pop_front()) {
        const gr::tag_t& tag = d_frame_tags.emplace_back(d_waiting_tags.front());
        if (const auto rate_hz = read_number(tag, tag_keys::rx_rate))
            d_wrong_rate = std::abs(*rate_hz / d_grid.sample_rate_hz - 1) > 1e-4;
    }
    if (!frame.delays_samples.empty())
        d_frame_tags.push_back(delays_tag(frame, std::max<std::int64_t>(frame.plan.start, 0)));
    if (d_wrong_rate)
        frame.info.flags |= frame_flags::wrong_rate;
}

bool iq_block::find(job& frame)
{
    const auto found = d_reader->read(d_samples);
    if ((d_exhausted = !found))
        return false;
    static_cast<frame_reader::frame&>(frame) = *found;
    frame.index = &frame - d_jobs.data();
    frame.outputs.clear();
    for (std::size_t band = 0; band < d_promised.size(); ++band) {
        frame.outputs.push_back(static_cast<char*>(d_outputs[band]) +
                                std::size_t(d_promised[band]) *
                                    output_signature()->sizeof_stream_item(band));
        d_promised[band] += items(band, frame.plan);
    }
    return true;
}

int iq_block::find_and_transform(const sample_view& samples, int noutput_items,
                                 gr_vector_void_star& outputs)
{
    const int room = std::min<int>(noutput_items / output_multiple(), d_jobs.size());
    std::fill(d_promised.begin(), d_promised.end(), 0);
    d_samples = samples;
    d_outputs = outputs;
    d_exhausted = false;
    const std::int64_t most_frames = (samples.end - samples.begin) / d_grid.frame_samples();
    return d_pool.run(room, std::min<std::int64_t>(most_frames, room) - 1);
}

void iq_block::produce_frames(int count)
{
    for (int index = 0; index < count; ++index) {
        job& frame = d_jobs[index];
        hand_over_tags(frame);
        emit(frame, d_frame_tags);
        for (std::size_t band = 0; band < d_outputs.size(); ++band)
            produce(band, items(band, frame.plan));
    }
}

int iq_block::general_work(int noutput_items, gr_vector_int& available,
                           gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    const std::int64_t first = nitems_read(0);
    const int count = *std::min_element(available.begin(), available.end());
    bool closed = false;
    for (std::size_t i = 0; i < inputs.size(); ++i) {
        d_channels[i] = static_cast<const cf32*>(inputs[i]);
        const auto input = detail()->input(i);
        const gr::thread::scoped_lock lock(*input->mutex());
        closed |= input->done() && input->items_available() == count;
    }
    read_tags(first + count);
    try {
        produce_frames(find_and_transform({d_channels.data(), first, first, first + count, closed},
                                          noutput_items, outputs));
    } catch (const std::exception& error) {
        fail(error);
        d_logger->error("{}", failure());
        return WORK_DONE;
    }
    consume_each(std::clamp(d_reader->keep_from(), first, first + count) - first);
    return closed && d_exhausted ? WORK_DONE : WORK_CALLED_PRODUCE;
}

} // namespace gr::hrf
