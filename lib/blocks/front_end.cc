#include "iq_block.h"
#include "kernels/stream/accumulator.h"
#include "ports.h"

#include <gnuradio/hrf/front_end.h>

namespace gr::hrf
{
namespace
{

class front_end_impl : public front_end, public iq_block
{
public:
    front_end_impl(const ofdm_config& config, const window_config& window)
        : gr::block("hrf_front_end", iq_ports(config.elements),
                    port_for_each(config.bands,
                                  [&](const band_layout& band) {
                                      return covariance_item_bytes(config.elements,
                                                                   band.subband_sizes.size());
                                  })),
          iq_block(config, 1)
    {
        for (const band_layout& band : config.bands) {
            d_accumulators.emplace_back(config.elements, band.subband_sizes, window);
            d_snapshots.emplace_back(band.symbols.size() * config.elements *
                                     band.subcarriers.size());
        }
    }

private:
    cf32* destination(int band, char*) override { return d_snapshots[band].data(); }

    int emit(int band, const frame_reader::frame& frame, char* output,
             std::uint64_t offset) override
    {
        d_accumulators[band].process(d_snapshots[band].data(), d_reader->rows(band, frame),
                                     frame.info, output);
        if (band == 0)
            for (const gr::tag_t& tag : d_frame_tags)
                add_item_tag(0, offset, tag.key, tag.value, tag.srcid);
        return 1;
    }

    std::vector<accumulator> d_accumulators;
    std::vector<volk::vector<cf32>> d_snapshots;
};

} // namespace

front_end::sptr front_end::make(const ofdm_config& config, const window_config& window)
{
    return gnuradio::make_block_sptr<front_end_impl>(ofdm_grid(config), window);
}

} // namespace gr::hrf
