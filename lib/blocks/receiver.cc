// SPDX-License-Identifier: GPL-3.0-or-later

#include "blocks/record/result_ports.h"
#include "file_front_end.h"
#include "kernels/frame/mode_support.h"
#include "kernels/methods/method_table.h"
#include "kernels/ofdm/ofdm_grid.h"
#include "kernels/require.h"
#include "ports.h"

#include <gnuradio/blocks/null_sink.h>
#include <gnuradio/hrf/estimator.h>
#include <gnuradio/hrf/front_end.h>
#include <gnuradio/hrf/ofdm_demux.h>
#include <gnuradio/hrf/pilot_estimator.h>
#include <gnuradio/hrf/receiver.h>

namespace gr::hrf
{
namespace
{

//! Sets each sub-band's steering frequency and rms bandwidth from its subcarriers.
void steer_apart(const band_layout& layout, double carrier_hz, double spacing_hz, band_config& band)
{
    auto subcarrier = layout.subcarriers.begin();
    for (const int size : layout.subband_sizes) {
        double sum = 0, squares = 0;
        for (int i = 0; i < size && subcarrier != layout.subcarriers.end(); ++i, ++subcarrier) {
            sum += *subcarrier;
            squares += std::pow(*subcarrier, 2);
        }
        band.frequencies_hz.push_back(carrier_hz + spacing_hz * sum / size);
        band.spreads_hz.push_back(spacing_hz * std::sqrt(squares / size - std::pow(sum / size, 2)));
    }
}

void complete_for_moving(receiver_config& config)
{
    const ofdm_grid grid(config.ofdm);
    if (config.timing.symbols == 0)
        config.timing = {grid.symbols(), grid.frame_samples() / grid.sample_rate_hz,
                         grid.frame_samples(), grid.sample_rate_hz};
    for (std::size_t index = config.pilots.size(); index < grid.bands.size(); ++index) {
        pilot_band& band = config.pilots.emplace_back();
        band.subcarriers = grid.bands[index].subcarriers;
        band.symbols = grid.bands[index].symbols;
        band.carrier_hz = config.carrier_hz;
        band.is_unknown = true;
        for (const int subcarrier : band.subcarriers)
            band.offsets_hz.push_back(subcarrier * grid.sample_rate_hz / grid.fft_size);
        for (const int symbol : band.symbols)
            band.times_s.push_back(grid.symbol_start(symbol + 1) / grid.sample_rate_hz);
    }
}

receiver_config completed(receiver_config config)
{
    ofdm_config& ofdm = config.ofdm;
    require(ofdm.bands.size() == config.estimator.bands.size(), "ofdm has ", ofdm.bands.size(),
            " bands, but the estimator has ", config.estimator.bands.size());
    if (ofdm.elements == 0)
        ofdm.elements = config.estimator.array.positions_m.size();
    for (std::size_t index = 0; index < ofdm.bands.size(); ++index) {
        band_layout& layout = ofdm.bands[index];
        if (layout.symbols.empty()) {
            layout.symbols.resize(ofdm.cp_lengths.size());
            std::iota(layout.symbols.begin(), layout.symbols.end(), 0);
        }
        layout.is_decided |= index < config.pilots.size() && config.pilots[index].data_points > 0 &&
                             config.estimator.bands[index].uplink &&
                             !config.estimator.options.moving;
        layout.uplink = config.estimator.bands[index].uplink;
        config.estimator.bands[index].carrier = layout.carrier;
        if (layout.subband_sizes.empty())
            layout.subband_sizes = {int(layout.subcarriers.size())};
        if (band_config& band = config.estimator.bands[index]; band.frequencies_hz.empty()) {
            require(config.carrier_hz > 0 && layout.carrier == 0, "carrier_hz: missing, and band ",
                    band.name, " needs it");
            steer_apart(layout, config.carrier_hz, ofdm.sample_rate_hz / ofdm.fft_size, band);
        }
    }
    if (config.estimator.options.moving)
        complete_for_moving(config);
    return config;
}

//! The receiver's blocks, from input to output. Only `source` and `reader` may be null.
struct chain {
    explicit chain(const receiver_config& config)
    {
        constexpr int unread_slots = 16;
        const int slots = config.angle_slots == 0 ? unread_slots : config.angle_slots;
        gr::block_sptr last;
        const estimator_options& options = config.estimator.options;
        if (options.moving || find_method(options.method).needs_pilots) {
            check_mode_support(config.estimator, config.window);
            last = pilot_estimator::make(
                {config.estimator, config.pilots, config.round_trip_s, config.timing}, slots,
                config.live);
            if (!config.files.empty())
                front = reader =
                    file_front_end::make_demux(config.files, config.file_tags, config.ofdm);
            if (!reader)
                front = ofdm_demux::make(config.ofdm);
            if (!reader && !config.files.empty())
                source = sample_source::make(config.files, config.file_tags);
        } else {
            if (config.files.empty())
                front = front_end::make(config.ofdm, config.window);
            else
                front = reader = file_front_end::make(config.files, config.file_tags, config.ofdm,
                                                      config.window);
            last = estimator::make(config.estimator, slots, config.live);
        }
        fusion = std::dynamic_pointer_cast<result_ports>(last);
    }

    sample_source::sptr source;
    gr::block_sptr front;
    file_front_end::sptr reader; //!< the front, if it reads the files itself
    std::shared_ptr<result_ports> fusion;
};

//! A block's optional outputs as fixed ones, which a hierarchical block needs.
gr::io_signature::sptr outputs_of(const gr::block& block, bool wanted)
{
    std::vector<int> sizes;
    for (int port = 0; wanted && port < block.output_signature()->max_streams(); ++port)
        sizes.push_back(block.output_signature()->sizeof_stream_item(port));
    return wanted ? gr::io_signature::makev(sizes.size(), sizes.size(), sizes) : iq_ports(0);
}

class receiver_impl : public receiver
{
public:
    receiver_impl(const receiver_config& config, const chain& blocks)
        : receiver("hrf_receiver", iq_ports(config.files.empty() ? config.ofdm.channels() : 0),
                   outputs_of(*blocks.fusion, config.angle_slots != 0)),
          d_blocks(blocks)
    {
        const auto& [source, front, reader, fusion] = blocks;
        for (int channel = 0; !reader && channel < config.ofdm.channels(); ++channel)
            connect(source ? gr::basic_block_sptr(source) : self(), channel, front, channel);
        for (std::size_t band = 0; band < config.ofdm.bands.size(); ++band)
            connect(front, band, fusion, band);
        for (int port = 0; port < output_signature()->max_streams(); ++port)
            connect(fusion, port, self(), port);
        // Outputs must be connected from 0 up, and a block with none is not called for few items.
        if (config.angle_slots == 0 || output_signature()->max_streams() > 1 ||
            !config.pilots.empty())
            connect(fusion, 0,
                    gr::blocks::null_sink::make(fusion->output_signature()->sizeof_stream_item(0)),
                    0);
        if (config.angle_slots == 0)
            fusion->omit_tags();
        message_port_register_hier_out(pmt::mp("aoa"));
        message_port_register_hier_in(pmt::mp("config"));
        msg_connect(fusion, "aoa", self(), "aoa");
        msg_connect(self(), "config", fusion, "config");
    }

    std::shared_ptr<result_queue> results(std::size_t keep_newest) override
    {
        const auto queue = std::make_shared<result_queue>(keep_newest);
        d_blocks.fusion->deliver_to(queue);
        return queue;
    }

    void set_method(const std::string& method) override
    {
        d_blocks.fusion->configure({method, {}});
    }
    void set_targets(std::optional<int> targets) override
    {
        d_blocks.fusion->configure({{}, std::make_optional(targets)});
    }

    std::string failure() const override
    {
        for (const std::string& cause :
             {d_blocks.source ? d_blocks.source->failure() : "",
              dynamic_cast<const fallible&>(*d_blocks.front).failure(), d_blocks.fusion->failure()})
            if (!cause.empty())
                return cause;
        return "";
    }

    void release() override
    {
        const auto cut = [&](gr::basic_block_sptr from, gr::basic_block_sptr to, const char* port) {
            try {
                msg_disconnect(from, port, to, port);
            } catch (const std::exception&) {
                // For an input port, GNU Radio removes the edge and then throws. That is harmless.
            }
        };
        cut(d_blocks.fusion, self(), "aoa");
        cut(self(), d_blocks.fusion, "config");
        disconnect_all();
    }

private:
    const chain d_blocks;
};

} // namespace

receiver::sptr receiver::make(const receiver_config& config)
{
    const receiver_config whole = completed(config);
    return gnuradio::make_block_sptr<receiver_impl>(whole, chain(whole));
}

} // namespace gr::hrf
