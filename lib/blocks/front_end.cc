// SPDX-License-Identifier: GPL-3.0-or-later

#include "iq_block.h"
#include "kernels/stream/band_covariances.h"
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
        : gr::block("hrf_front_end", iq_ports(config.channels()), covariance_ports(config)),
          iq_block(config, 1), d_covariances(d_grid, window, d_pool.size()), d_sums(d_jobs.size())
    {
    }

private:
    int items(int, const frame_plan&) const override { return 1; }

    void transform(int worker, const job& frame, const sample_view& samples) override
    {
        d_covariances.sum(worker, samples, frame.plan, d_sums[frame.index]);
    }

    void emit(const job& frame, const std::vector<gr::tag_t>& tags) override
    {
        d_covariances.average(d_sums[frame.index], frame, frame.outputs.data());
        for (const gr::tag_t& tag : tags)
            add_item_tag(0, nitems_written(0), tag.key, tag.value, tag.srcid);
    }

    band_covariances d_covariances;
    std::vector<band_covariances::sums> d_sums; //!< for each job
};

} // namespace

front_end::sptr front_end::make(const ofdm_config& config, const window_config& window)
{
    return gnuradio::make_block_sptr<front_end_impl>(ofdm_grid(config), window);
}

} // namespace gr::hrf
