// SPDX-License-Identifier: GPL-3.0-or-later

#include "kernels/math/constants.h"
#include "kernels/ofdm/modulator.h"
#include "kernels/require.h"
#include "ports.h"
#include "tags.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/hrf/transmitter.h>

#include <atomic>
#include <utility>

namespace gr::hrf
{
namespace
{

// A restarted burst queues behind the late samples of the last one, so it starts this far ahead.
// The lead doubles each time that it is late too.
constexpr double restart_lead_s = 0.02;

double seconds_of(const time_mark& mark) { return mark.seconds + mark.fraction_s; }

//! The time of the event in a USRP sink's report, if it has one.
std::optional<double> report_time_s(const pmt::pmt_t& report)
{
    try {
        const pmt::pmt_t time = pmt::dict_ref(pmt::cdr(report), pmt::mp("time_spec"), pmt::PMT_NIL);
        return pmt::to_long(pmt::car(time)) + pmt::to_double(pmt::cdr(time));
    } catch (const std::exception&) {
        return {};
    }
}

// Messages and work() share the block's thread, so nothing here needs a lock.
class transmitter_impl : public transmitter
{
public:
    explicit transmitter_impl(const transmitter_config& config)
        : gr::sync_block("hrf_transmitter", iq_ports(config.data ? 1 : 0),
                         iq_ports(config.elements)),
          d_config(config), d_length(config.streams[0].size()), d_frame(config.elements * d_length)
    {
        queue_weights(config.weights, pmt::PMT_NIL);
        if (config.data) {
            d_modulator.emplace(config.data->ofdm);
            d_data_cells =
                std::count(config.data->pilots.begin(), config.data->pilots.end(), cf32{});
            set_fixed_rate(false);
            set_tag_propagation_policy(TPP_DONT);
        }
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
        d_out_of_step = d_is_off_air = false;
        d_burst_end_s = 0;
        d_on_air_since_s.reset();
        return true;
    }

    std::uint64_t underflows() const override { return d_underflows; }

    void forecast(int, gr_vector_int& required) override
    {
        if (d_modulator)
            required[0] = d_position == 0 && !has_data();
    }

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (!d_modulator)
            return work(noutput_items, inputs, outputs);
        const int count = std::min<int>(available[0], d_data_cells - d_data.size());
        const cf32* symbols = static_cast<const cf32*>(inputs[0]);
        d_data.insert(d_data.end(), symbols, symbols + count);
        consume_each(count);
        if (d_position == 0 && !has_data())
            return 0;
        return work(std::min<std::size_t>(noutput_items, d_length - d_position), inputs, outputs);
    }

    int work(int noutput_items, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        end_outage();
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
                d_burst_end_s = time_of(nitems_written(0) + done);
                d_burst.reset();
            }
        }
        return noutput_items;
    }

private:
    //! Enough for a frame, or the last that will come.
    bool has_data()
    {
        const auto input = detail()->input(0);
        return d_data.size() == d_data_cells ||
               (!d_data.empty() && input->done() && input->items_available() == 0);
    }

    void modulate_data(std::uint64_t offset)
    {
        const data_config& data = *d_config.data;
        std::vector<cf32> values = data.pilots;
        std::size_t next = 0;
        for (cf32& value : values)
            value = value == cf32{} ? d_data[next++ % d_data.size()] : value;
        d_data.clear();
        d_modulator->run(values.data(), data.level, d_streams[0].data());
        const time_mark start =
            d_burst.value_or(time_mark{-d_config.start_sample}).at(offset, d_rate_hz);
        if (data.sent)
            data.sent->add(start.seconds, start.fraction_s, values);
    }

    void form_beam()
    {
        const std::size_t streams = d_weights.size() / d_config.elements;
        std::fill(d_frame.begin(), d_frame.end(), cf32{});
        for (std::size_t i = 0; i < d_weights.size(); ++i)
            for (std::size_t t = 0; t < d_length && d_weights[i] != cf32{}; ++t)
                d_frame[i / streams * d_length + t] += d_weights[i] * d_streams[i % streams][t];
    }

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

    double time_of(std::uint64_t offset) const
    {
        return seconds_of(d_burst->at(offset, d_rate_hz));
    }

    void on_report(const pmt::pmt_t& report)
    {
        const auto names = [text = pmt::write_string(report)](const char* event) {
            return text.find(event) != text.npos;
        };
        const bool underflow = names("underflow"), lost_packet = names("seq_error");
        d_underflows += underflow;
        if (!d_on_air_since_s || !(underflow || lost_packet || names("time_error")))
            return;
        const auto time_s = report_time_s(report);
        // The report is stale: from an outage that is over, or from an earlier run.
        if (time_s && *time_s < *d_on_air_since_s)
            return;
        // Only an underflow's report gives the outage's start. Otherwise assume the earliest.
        if (!std::exchange(d_is_off_air, true) && d_config.on_outage)
            d_config.on_outage(underflow && time_s ? *time_s : *d_on_air_since_s, INFINITY);
        // The radio counts samples from a burst's start, so after a lost packet the rest go out
        // early, and a new burst is needed.
        if (d_burst && !d_out_of_step)
            d_out_of_step = lost_packet || d_config.clock() > time_of(nitems_written(0));
    }

    //! The radio is back on the air once the sink has taken samples that are still to be sent.
    void end_outage()
    {
        if (!d_is_off_air || d_out_of_step || !d_burst)
            return;
        const gr::buffer_sptr output = detail()->output(0);
        std::uint64_t taken = nitems_written(0);
        for (std::size_t reader = 0; reader < output->nreaders(); ++reader)
            taken = std::min(taken, output->reader(reader)->nitems_read());
        if (std::int64_t(taken) <= d_burst->sample)
            return;
        const double now_s = d_config.clock();
        if (time_of(taken) <= now_s)
            return;
        const double start_s =
            std::exchange(*d_on_air_since_s, std::max(now_s, seconds_of(*d_burst)));
        d_is_off_air = false;
        d_lead_s = std::min(restart_lead_s, d_config.lead_s);
        if (d_config.on_outage)
            d_config.on_outage(start_s, *d_on_air_since_s);
    }

    void begin_burst(std::uint64_t offset)
    {
        d_rate_hz = d_config.exact_rate_hz ? d_config.exact_rate_hz() : d_config.sample_rate_hz;
        const double soonest_s = std::max(d_config.clock(), d_burst_end_s) + d_lead_s;
        d_lead_s = std::min(d_is_off_air ? 2 * d_lead_s : restart_lead_s, d_config.lead_s);
        const time_mark soonest{0, std::uint64_t(soonest_s), soonest_s - std::floor(soonest_s)};
        const long double into_frame = std::fmod(soonest.tick(d_length, d_rate_hz) +
                                                     (d_length - d_config.start_sample % d_length),
                                                 static_cast<long double>(d_length));
        const long double start_s = soonest.fraction_s + (d_length - into_frame) / d_rate_hz;
        d_burst = time_mark{std::int64_t(offset), soonest.seconds + std::uint64_t(start_s),
                            double(start_s - std::floor(start_s))};
        if (!d_on_air_since_s) {
            d_on_air_since_s = seconds_of(*d_burst);
            if (d_config.on_outage)
                d_config.on_outage(0, *d_on_air_since_s);
        }
        add_item_tag(0, offset, pmt::mp("tx_sob"), pmt::PMT_T);
        add_item_tag(0, offset, pmt::mp("tx_time"),
                     pmt::make_tuple(pmt::from_uint64(d_burst->seconds),
                                     pmt::from_double(d_burst->fraction_s)));
    }

    void begin_frame(std::uint64_t offset)
    {
        if (d_config.clock && !d_burst)
            begin_burst(offset);
        const bool has_new_beam = !d_next_weights.empty();
        if (has_new_beam)
            d_weights = std::exchange(d_next_weights, {});
        if (d_modulator)
            modulate_data(offset);
        if (has_new_beam || d_modulator)
            form_beam();
        if (!has_new_beam || !pmt::is_symbol(d_next_name))
            return;
        add_item_tag(0, offset, tag_keys::beam, d_next_name);
        const time_mark start = d_burst.value_or(time_mark{}).at(offset, d_rate_hz);
        message_port_pub(
            d_beam_port,
            pmt::cons(pmt::mp("beam"),
                      pmt::make_tuple(d_next_name, pmt::from_double(seconds_of(start)))));
    }

    const transmitter_config d_config;
    const pmt::pmt_t d_beam_port = pmt::mp("beam");
    const std::size_t d_length;
    std::vector<cf32> d_frame, d_weights, d_next_weights;
    std::vector<std::vector<cf32>> d_streams = d_config.streams;
    std::optional<modulator> d_modulator;
    std::vector<cf32> d_data; //!< for the next frame
    std::size_t d_data_cells = 0;
    pmt::pmt_t d_next_name;
    std::size_t d_position = 0;
    std::optional<time_mark> d_burst;
    double d_burst_end_s = 0;               //!< of the burst before
    std::optional<double> d_on_air_since_s; //!< the first burst's start, or the last outage's end
    bool d_out_of_step = false, d_is_off_air = false, d_has_warned = false;
    double d_lead_s = d_config.lead_s, d_rate_hz = d_config.sample_rate_hz;
    std::atomic<std::uint64_t> d_underflows = 0;
};

} // namespace

transmitter::sptr transmitter::make(const transmitter_config& given)
{
    transmitter_config config = given;
    if (config.data) {
        const ofdm_grid grid(config.data->ofdm);
        const auto& pilots = config.data->pilots;
        require(pilots.size() == grid.bands[0].symbols.size() * grid.bands[0].subcarriers.size() &&
                    std::count(pilots.begin(), pilots.end(), cf32{}) > 0,
                "pilots must be symbols by subcarriers, and leave room for data");
        config.streams = {std::vector<cf32>(grid.frame_samples())};
    }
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
