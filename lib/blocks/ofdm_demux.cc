// SPDX-License-Identifier: GPL-3.0-or-later

#include "iq_block.h"
#include "kernels/stream/frame_splitter.h"
#include "ports.h"
#include "tags.h"

#include <gnuradio/hrf/ofdm_demux.h>

#include <algorithm>

namespace gr::hrf
{
namespace
{

class ofdm_demux_impl : public ofdm_demux, public iq_block
{
public:
    explicit ofdm_demux_impl(const ofdm_config& config)
        : gr::block("hrf_ofdm_demux", iq_ports(config.channels()),
                    port_for_each(config.bands,
                                  [&](const band_layout& band) {
                                      return sizeof(cf32) * config.elements *
                                             band.subcarriers.size();
                                  })),
          iq_block(config, config.cp_lengths.size())
    {
        for (int member = 0; member < d_team.size(); ++member)
            d_splitters.emplace_back(d_grid);
    }

private:
    // A burst may end before a band's symbols. Its tag still needs an item to ride on.
    int items(int band, const frame_plan& plan) const override
    {
        return std::max(d_grid.rows(band, plan), 1);
    }

    void transform(int member, const job& frame, const sample_view& samples) override
    {
        cf32* bands[max_bands];
        for (std::size_t band = 0; band < frame.outputs.size(); ++band) {
            bands[band] = reinterpret_cast<cf32*>(frame.outputs[band]);
            if (d_grid.rows(band, frame.plan) == 0)
                std::fill_n(bands[band], d_grid.elements * d_grid.bands[band].subcarriers.size(),
                            cf32{});
        }
        d_splitters[member].run(samples, frame.plan, bands);
    }

    void emit(const job& frame, const std::vector<gr::tag_t>& tags) override
    {
        for (std::size_t band = 0; band < frame.outputs.size(); ++band)
            tag_band(band, frame, tags);
    }

    void tag_band(int band, const job& frame, const std::vector<gr::tag_t>& tags)
    {
        const int rows = d_grid.rows(band, frame.plan);
        add_item_tag(band, nitems_written(band), tag_keys::frame,
                     frame_tag{frame.info, std::uint64_t(rows)}.to_pmt());

        const auto& symbols = d_grid.bands[band].symbols;
        for (gr::tag_t tag : tags) {
            const auto is_earlier = [&](int symbol) {
                return frame.plan.start + d_grid.symbol_start(symbol + 1) <=
                       std::int64_t(tag.offset);
            };
            tag.offset =
                nitems_written(band) +
                (std::partition_point(symbols.begin(), symbols.begin() + rows, is_earlier) -
                 symbols.begin());
            add_item_tag(band, tag);
        }
    }

    std::deque<frame_splitter> d_splitters; //!< one for each member
};

} // namespace

ofdm_demux::sptr ofdm_demux::make(const ofdm_config& config)
{
    return gnuradio::make_block_sptr<ofdm_demux_impl>(ofdm_grid(config));
}

} // namespace gr::hrf
