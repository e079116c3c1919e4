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
        for (const band_layout& band : config.bands)
            d_accumulators.emplace_back(config.elements, band.subband_sizes, window);
        for (int member = 0; member < d_team.size(); ++member)
            d_workspaces.emplace_back(config);
        d_sums.resize(d_jobs.size() * config.bands.size());
    }

private:
    //! One frame's snapshots, which are summed while they are still in this core's cache.
    struct workspace {
        explicit workspace(const ofdm_config& config) : kernel(config.elements)
        {
            for (const band_layout& band : config.bands)
                bands.push_back(storage
                                    .emplace_back(band.symbols.size() * config.elements *
                                                  band.subcarriers.size())
                                    .data());
        }

        gram kernel;
        std::deque<volk::vector<cf32>> storage;
        std::vector<cf32*> bands;
    };

    std::vector<cf64>& sums(const job& frame, int band)
    {
        return d_sums[frame.index * d_accumulators.size() + band];
    }

    int items(int, const frame_plan&) const override { return 1; }

    void transform(int member, const job& frame, const sample_view& samples) override
    {
        workspace& own = d_workspaces[member];
        d_demodulators[member].run(samples, frame.plan, own.bands.data());
        for (std::size_t band = 0; band < d_accumulators.size(); ++band)
            d_accumulators[band].sum(own.bands[band], d_grid.rows(band, frame.plan), own.kernel,
                                     sums(frame, band));
    }

    void emit(const job& frame, const std::vector<gr::tag_t>& tags) override
    {
        for (std::size_t band = 0; band < d_accumulators.size(); ++band)
            d_accumulators[band].average(sums(frame, band), d_grid.rows(band, frame.plan),
                                         frame.info, frame.outputs[band]);
        for (const gr::tag_t& tag : tags)
            add_item_tag(0, nitems_written(0), tag.key, tag.value, tag.srcid);
    }

    std::vector<accumulator> d_accumulators;
    std::deque<workspace> d_workspaces;
    std::vector<std::vector<cf64>> d_sums;
};

} // namespace

front_end::sptr front_end::make(const ofdm_config& config, const window_config& window)
{
    return gnuradio::make_block_sptr<front_end_impl>(ofdm_grid(config), window);
}

} // namespace gr::hrf
