// SPDX-License-Identifier: GPL-3.0-or-later

#include "kernels/math/constants.h"
#include "kernels/require.h"
#include "ports.h"
#include "tags.h"

#include <gnuradio/hrf/transmitter.h>

#include <atomic>
#include <utility>

namespace gr::hrf
{
namespace
{

constexpr double restart_lead_s = 0.02; // a burst that is late even so only loses its start

// Messages and work() share the block's thread, so nothing here needs a lock.
class transmitter_impl : public transmitter
{
public:
    explicit transmitter_impl(const transmitter_config& config)
        : gr::sync_block("hrf_transmitter", gr::io_signature::make(0, 0, 0),
                         iq_ports(config.elements)),
          d_config(config), d_length(config.streams[0].size()), d_frame(config.elements * d_length)
    {
        queue_weights(config.weights, pmt::PMT_NIL);
        message_port_register_out(d_beam_port);
        message_port_register_in(pmt::mp("weights"));
        message_port_register_in(pmt::mp("async"));
        set_msg_handler(pmt::mp("weights"),
                        [this](const pmt::pmt_t& message) { on_weights(message); });
        set_msg_handler(pmt::mp("async"),
                        [this](const pmt::pmt_t& message) { on_report(message); });
    }

    bool start() override
    {
        d_position = 0;
        d_burst.reset();
        d_lead_s = d_config.lead_s;
        return true;
    }

    std::uint64_t underflows() const override { return d_underflows; }

    int work(int noutput_items, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        for (std::size_t done = 0; done < std::size_t(noutput_items);) {
            if (d_position == 0)
                begin_frame(nitems_written(0) + done);
            const std::size_t count = std::min(noutput_items - done, d_length - d_position);
            for (std::size_t n = 0; n < outputs.size(); ++n)
                std::copy_n(&d_frame[n * d_length + d_position], count,
                            static_cast<cf32*>(outputs[n]) + done);
            done += count;
            d_position = (d_position + count) % d_length;
            if (d_position == 0 && std::exchange(d_out_of_step, false)) {
                add_item_tag(0, nitems_written(0) + done - 1, pmt::mp("tx_eob"), pmt::PMT_T);
                d_burst.reset();
            }
        }
        return noutput_items;
    }

private:
    void queue_weights(const std::vector<cf32>& weights, const pmt::pmt_t& name)
    {
        const std::size_t elements = d_config.elements;
        require(!weights.empty() && weights.size() % elements == 0 &&
                    weights.size() / elements <= d_config.streams.size(),
                "weights must be ", elements, " elements by 1 to ", d_config.streams.size(),
                " streams, not ", weights.size(), " values");
        require(std::all_of(weights.begin(), weights.end(),
                            [](cf32 weight) { return std::isfinite(std::norm(weight)); }),
                "weights must be finite");
        d_next_weights = weights;
        for (std::size_t i = 0; i < weights.size() && !d_config.corrections.empty(); ++i)
            d_next_weights[i] *= d_config.corrections[i / (weights.size() / elements)];
        d_next_name = name;
    }

    void on_weights(const pmt::pmt_t& message)
    {
        if (d_config.exact_rate_hz && d_config.corrections.empty() &&
            !std::exchange(d_has_warned, true))
            d_logger->warn("the beam is not steered: the transmit phases are not calibrated");
        try {
            const bool named = pmt::is_pair(message);
            queue_weights(pmt::c32vector_elements(named ? pmt::cdr(message) : message),
                          named ? pmt::car(message) : pmt::PMT_NIL);
        } catch (const std::exception& error) {
            d_logger->error("weights refused, nothing changed: {}", error.what());
        }
    }

    void on_report(const pmt::pmt_t& message)
    {
        const std::string text = pmt::write_string(message);
        const bool underflow = text.find("underflow") != text.npos;
        d_underflows += underflow;
        if (!d_burst || !(underflow || text.find("time_error") != text.npos))
            return;
        const time_mark next = d_burst->at(nitems_written(0), d_rate_hz);
        d_out_of_step |= d_config.clock() > next.seconds + next.fraction_s;
    }

    void begin_burst(std::uint64_t offset)
    {
        d_rate_hz = d_config.exact_rate_hz ? d_config.exact_rate_hz() : d_config.sample_rate_hz;
        const double soonest_s =
            d_config.clock() + std::exchange(d_lead_s, std::min(d_lead_s, restart_lead_s));
        const time_mark soonest{0, std::uint64_t(soonest_s), soonest_s - std::floor(soonest_s)};
        const long double into_frame = std::fmod(soonest.tick(d_length, d_rate_hz) +
                                                     (d_length - d_config.start_sample % d_length),
                                                 static_cast<long double>(d_length));
        const long double start_s = soonest.fraction_s + (d_length - into_frame) / d_rate_hz;
        d_burst = time_mark{std::int64_t(offset), soonest.seconds + std::uint64_t(start_s),
                            double(start_s - std::floor(start_s))};
        add_item_tag(0, offset, pmt::mp("tx_sob"), pmt::PMT_T);
        add_item_tag(0, offset, pmt::mp("tx_time"),
                     pmt::make_tuple(pmt::from_uint64(d_burst->seconds),
                                     pmt::from_double(d_burst->fraction_s)));
    }

    void begin_frame(std::uint64_t offset)
    {
        if (d_config.clock && !d_burst)
            begin_burst(offset);
        if (d_next_weights.empty())
            return;
        const std::size_t streams = d_next_weights.size() / d_config.elements;
        std::fill(d_frame.begin(), d_frame.end(), cf32{});
        for (std::size_t i = 0; i < d_next_weights.size(); ++i)
            for (std::size_t t = 0; t < d_length; ++t)
                d_frame[i / streams * d_length + t] +=
                    d_next_weights[i] * d_config.streams[i % streams][t];
        d_next_weights.clear();
        if (!pmt::is_symbol(d_next_name))
            return;
        add_item_tag(0, offset, tag_keys::beam, d_next_name);
        const time_mark start = d_burst.value_or(time_mark{}).at(offset, d_rate_hz);
        message_port_pub(
            d_beam_port,
            pmt::cons(
                pmt::mp("beam"),
                pmt::make_tuple(d_next_name, pmt::from_double(start.seconds + start.fraction_s))));
    }

    const transmitter_config d_config;
    const pmt::pmt_t d_beam_port = pmt::mp("beam");
    const std::size_t d_length;
    std::vector<cf32> d_frame, d_next_weights;
    pmt::pmt_t d_next_name;
    std::size_t d_position = 0;
    std::optional<time_mark> d_burst;
    bool d_out_of_step = false, d_has_warned = false;
    double d_lead_s = d_config.lead_s, d_rate_hz = d_config.sample_rate_hz;
    std::atomic<std::uint64_t> d_underflows = 0;
};

} // namespace

transmitter::sptr transmitter::make(const transmitter_config& config)
{
    require(config.elements >= 1 && config.sample_rate_hz > 0 && !config.streams.empty(),
            "a transmitter needs an element, a sample rate and a stream");
    require(config.corrections.empty() || int(config.corrections.size()) == config.elements,
            "a transmitter needs a correction for each element, or none");
    for (const auto& stream : config.streams)
        require(!stream.empty() && stream.size() == config.streams[0].size(),
                "the streams must be equally long");
    return gnuradio::make_block_sptr<transmitter_impl>(config);
}

} // namespace gr::hrf
