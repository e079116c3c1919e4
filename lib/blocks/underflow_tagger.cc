// SPDX-License-Identifier: GPL-3.0-or-later

#include "underflow_tagger.h"

#include "ports.h"
#include "tags.h"

#include <chrono>
#include <deque>
#include <mutex>
#include <thread>

namespace gr::hrf
{
namespace
{

class underflow_tagger_impl : public underflow_tagger
{
    using host_clock = std::chrono::steady_clock;

public:
    underflow_tagger_impl(int channels, double rate_hz, double hold_s)
        : gr::block("hrf_underflow_tagger", iq_ports(channels), iq_ports(channels)),
          d_rate_hz(rate_hz), d_hold(hold_s)
    {
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
    }

    bool start() override
    {
        d_arrivals.clear();
        d_released_end = 0;
        return true;
    }

    bool stop() override
    {
        const std::scoped_lock lock(d_mutex);
        d_outages.clear();
        return true;
    }

    void note_outage(double start_s, double end_s) override
    {
        const std::scoped_lock lock(d_mutex);
        if (!d_outages.empty() && std::isinf(d_outages.back().end_s))
            d_outages.back().end_s = end_s;
        else
            d_outages.push_back({start_s, end_s});
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const std::uint64_t first = nitems_read(0);
        release(first + *std::min_element(available.begin(), available.end()));
        std::uint64_t end = std::min(d_released_end, first + noutput_items);
        if (end <= first) {
            // Sleep, or the scheduler would spin on the input that is held back.
            std::this_thread::sleep_for(std::chrono::milliseconds(2));
            return 0;
        }
        // One call spans no jump in the radio's time.
        get_tags_in_range(d_tags, 0, first, end, tag_keys::rx_time);
        for (const gr::tag_t& tag : d_tags)
            if (tag.offset > first)
                end = std::min(end, tag.offset);
            else
                d_mark = read_time(tag).value_or(d_mark);
        tag_outages(first, end - first);
        for (std::size_t channel = 0; channel < inputs.size(); ++channel)
            std::copy_n(static_cast<const gr_complex*>(inputs[channel]), end - first,
                        static_cast<gr_complex*>(outputs[channel]));
        consume_each(end - first);
        return end - first;
    }

private:
    struct outage {
        double start_s, end_s;
        bool is_tagged = false;
    };

    //! Releases the samples that have been held long enough. The hold runs on the host's clock,
    //! since a stall of the host delays the reports as much as the samples.
    void release(std::uint64_t arrived_end)
    {
        const auto now = host_clock::now();
        if (d_arrivals.empty() || d_arrivals.back().first < arrived_end)
            d_arrivals.emplace_back(arrived_end, now);
        for (; !d_arrivals.empty() && now - d_arrivals.front().second >= d_hold;
             d_arrivals.pop_front())
            d_released_end = d_arrivals.front().first;
    }

    void tag_outages(std::uint64_t first, std::uint64_t count)
    {
        const time_mark mark = d_mark.at(first, d_rate_hz);
        const auto index_at = [&](double time_s) {
            return (time_s - mark.seconds - mark.fraction_s) * d_rate_hz;
        };
        const std::scoped_lock lock(d_mutex);
        for (; !d_outages.empty(); d_outages.pop_front()) {
            outage& oldest = d_outages.front();
            const double from = std::max(std::floor(index_at(oldest.start_s)), 0.0);
            if (from >= count)
                return;
            // One that was reported after its samples had passed still gets a tag.
            const double end = std::ceil(index_at(oldest.end_s));
            const bool was_missed = !oldest.is_tagged && end + first > 0;
            const double to = std::max(end, from + was_missed);
            if (const long spoilt = std::min<double>(to, count) - from; spoilt > 0)
                add_item_tag(0, first + from, tag_keys::underflow, pmt::from_long(spoilt));
            oldest.is_tagged = true;
            if (to > count)
                return;
        }
    }

    const double d_rate_hz;
    const std::chrono::duration<double> d_hold;
    std::deque<std::pair<std::uint64_t, host_clock::time_point>> d_arrivals; //!< (end sample, time)
    std::uint64_t d_released_end = 0;
    time_mark d_mark;
    std::vector<gr::tag_t> d_tags;
    std::mutex d_mutex;
    std::deque<outage> d_outages;
};

} // namespace

underflow_tagger::sptr underflow_tagger::make(int channels, double rate_hz, double hold_s)
{
    return gnuradio::make_block_sptr<underflow_tagger_impl>(channels, rate_hz, hold_s);
}

} // namespace gr::hrf
