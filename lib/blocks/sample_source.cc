// SPDX-License-Identifier: GPL-3.0-or-later

#include "blocks/files/sample_files.h"
#include "fallible.h"
#include "ports.h"
#include "tags.h"

#include <gnuradio/hrf/sample_source.h>

#include <algorithm>
#include <chrono>
#include <thread>

namespace gr::hrf
{
namespace
{

using steady = std::chrono::steady_clock;
using seconds = std::chrono::duration<double>;

constexpr double longest_step_s = 0.02; // smooth to the eye, and quick to stop
constexpr double longest_catch_up_s = 0.5;

class sample_source_impl : public sample_source, private fallible
{
public:
    sample_source_impl(const std::vector<sample_file>& files, const std::vector<gr::tag_t>& tags,
                       const playback& playing)
        : gr::sync_block("hrf_sample_source", gr::io_signature::make(0, 0, 0),
                         iq_ports(count_channels(files))),
          d_files(files), d_tags(tags), d_playing(playing)
    {
    }

    std::string failure() const override { return fallible::failure(); }

    int work(int noutput_items, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        d_outputs.clear();
        for (void* output : outputs)
            d_outputs.push_back(static_cast<cf32*>(output));
        if (d_playing.repeat && d_position == d_files.samples()) {
            d_position = 0;
            d_tags.rewind();
            ++d_passes;
        }
        const std::int64_t count =
            await(std::min<std::int64_t>(noutput_items, d_files.samples() - d_position));
        try {
            d_files.read(d_position, d_position + count, d_outputs.data(), d_scratch);
        } catch (const std::runtime_error& error) {
            d_logger->error("{}", error.what());
            fail(error);
            return WORK_DONE;
        }
        while (const gr::tag_t* recorded = d_tags.next_before(d_position + count)) {
            const gr::tag_t tag = in_this_pass(*recorded);
            for (std::size_t channel = 0; channel < outputs.size(); ++channel)
                add_item_tag(channel, tag);
        }
        d_position += count;
        return count > 0 ? int(count) : int(WORK_DONE);
    }

private:
    //! Waits until some of these samples are due, and returns how many.
    std::int64_t await(std::int64_t count)
    {
        if (!(d_playing.samples_per_s > 0))
            return count;
        count = std::min<double>(count, std::ceil(longest_step_s * d_playing.samples_per_s));
        const auto now_s = [] { return seconds(steady::now().time_since_epoch()).count(); };
        if (d_due_s < now_s() - longest_catch_up_s)
            d_due_s = now_s();
        d_due_s += count / d_playing.samples_per_s;
        while (now_s() < d_due_s) {
            std::this_thread::sleep_for(seconds(std::min(d_due_s - now_s(), longest_step_s)));
            boost::this_thread::interruption_point();
        }
        return count;
    }

    gr::tag_t in_this_pass(gr::tag_t tag)
    {
        if (const auto mark = read_time(tag); mark && d_passes > 0) {
            const long double later_s = mark->fraction_s + (long double)d_passes * d_playing.pass_s;
            tag.value = pmt::make_tuple(pmt::from_uint64(mark->seconds + std::uint64_t(later_s)),
                                        pmt::from_double(later_s - std::floor(later_s)));
        }
        tag.offset += nitems_written(0) - d_position;
        return tag;
    }

    sample_files d_files;
    std::int64_t d_position = 0;
    tag_cursor d_tags;
    const playback d_playing;
    std::size_t d_passes = 0;
    double d_due_s = -INFINITY;
    std::vector<char> d_scratch;
    std::vector<cf32*> d_outputs;
};

} // namespace

sample_source::sptr sample_source::make(const std::vector<sample_file>& files,
                                        const std::vector<gr::tag_t>& tags, const playback& playing)
{
    return gnuradio::make_block_sptr<sample_source_impl>(files, tags, playing);
}

} // namespace gr::hrf
