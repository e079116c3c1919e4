#include "iq_block.h"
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
        : gr::block("hrf_ofdm_demux", iq_ports(config.elements),
                    port_for_each(config.bands,
                                  [&](const band_layout& band) {
                                      return sizeof(cf32) * config.elements *
                                             band.subcarriers.size();
                                  })),
          iq_block(config, config.cp_lengths.size())
    {
    }

private:
    cf32* destination(int, char* output) override { return reinterpret_cast<cf32*>(output); }

    int emit(int band, const frame_reader::frame& frame, char* output,
             std::uint64_t offset) override
    {
        const ofdm_grid& grid = d_reader->grid();
        const int rows = d_reader->rows(band, frame);
        add_item_tag(band, offset, tag_keys::frame,
                     frame_tag{frame.info, std::uint64_t(rows)}.to_pmt());

        const auto& symbols = grid.bands[band].symbols;
        for (gr::tag_t tag : d_frame_tags) {
            const auto is_earlier = [&](int symbol) {
                return frame.plan.start + grid.symbol_start(symbol + 1) <= std::int64_t(tag.offset);
            };
            tag.offset = offset + (std::partition_point(symbols.begin(), symbols.begin() + rows,
                                                        is_earlier) -
                                   symbols.begin());
            add_item_tag(band, tag);
        }
        if (rows > 0)
            return rows;
        // A burst ended before this band's symbols. Its tag still needs an item to ride on.
        std::fill_n(output, output_signature()->sizeof_stream_item(band), 0);
        return 1;
    }
};

} // namespace

ofdm_demux::sptr ofdm_demux::make(const ofdm_config& config)
{
    return gnuradio::make_block_sptr<ofdm_demux_impl>(ofdm_grid(config));
}

} // namespace gr::hrf
