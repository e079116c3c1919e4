// SPDX-License-Identifier: GPL-3.0-or-later

#include "blocks/record/backlog.h"
#include "kernels/methods/engine.h"

#include "blocks/record/result_ports.h"
#include "ports.h"

#include <gnuradio/hrf/estimator.h>

#include <algorithm>
#include <cstring>
#include <mutex>

namespace gr::hrf
{
namespace
{

class estimator_impl : public estimator, public result_ports
{
public:
    estimator_impl(const estimator_config& config, int angle_slots, bool live)
        : gr::block("hrf_estimator",
                    port_for_each(config.bands,
                                  [&](const band_config& band) {
                                      return covariance_item_bytes(config.array.positions_m.size(),
                                                                   band.frequencies_hz.size());
                                  }),
                    signature(angle_slots, config.spectrum_points)),
          result_ports(angle_slots, config), d_engine(config), d_live(live),
          d_items(config.bands.size()), d_used(config.bands.size())
    {
    }

    void set_method(const std::string& method) override { configure({method, {}}); }
    void set_targets(std::optional<int> targets) override
    {
        configure({{}, std::make_optional(targets)});
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int estimate_available(int noutput_items, gr_vector_int& available,
                           gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        const bool behind = d_live && backlog::is_pressing(*this, available[0]);
        // Returning often lets a slow method notice its backlog, and the flowgraph stop.
        noutput_items = std::min(noutput_items, d_live ? 4 : 32);
        std::fill(d_used.begin(), d_used.end(), 0);
        int produced = 0;
        while (produced < noutput_items && align(available, inputs)) {
            frame_info info = info_of(0);
            get_tags_in_window(d_tags, 0, d_used[0], d_used[0] + 1);
            bool newest = false;
            for (std::size_t band = 0; band < inputs.size(); ++band)
                newest |= ++d_used[band] == available[band];
            if (behind && !newest) {
                d_backlog.skip(info);
                note_beam_tags(d_tags);
                continue;
            }
            d_backlog.carry_into(info);
            std::unique_lock lock(d_mutex);
            result found = d_engine.estimate(d_items.data(), &info);
            lock.unlock();
            d_backlog.report_in(found);
            publish(std::move(found), d_tags, produced++, outputs);
        }
        for (std::size_t band = 0; band < inputs.size(); ++band)
            consume(band, d_used[band]);
        return produced;
    }

private:
    frame_info info_of(std::size_t band) const
    {
        frame_info info;
        std::memcpy(&info, d_items[band], sizeof info);
        return info;
    }

    //! Points d_items at the next frame that all bands have. Bands that come through sockets may
    //! start at different frames, or lose some.
    bool align(const gr_vector_int& available, const gr_vector_const_void_star& inputs)
    {
        std::uint64_t frame = 0;
        for (std::size_t agreed = 0, band = 0; agreed < inputs.size();) {
            if (d_used[band] == available[band])
                return false;
            d_items[band] = static_cast<const char*>(inputs[band]) +
                            std::size_t(d_used[band]) * input_signature()->sizeof_stream_item(band);
            const frame_info info = info_of(band);
            const std::uint64_t band_frame =
                info.version == frame_info{}.version ? info.frame : frame;
            if (band_frame < frame) {
                ++d_used[band];
                continue;
            }
            agreed = band_frame > frame ? 1 : agreed + 1;
            frame = band_frame;
            band = (band + 1) % inputs.size();
        }
        return true;
    }

    void configure(const settings& changes) override
    {
        const std::scoped_lock lock(d_mutex);
        estimator_options options = d_engine.options();
        options.method = changes.method.value_or(options.method);
        options.targets = changes.targets.value_or(options.targets);
        d_engine.set_options(options);
    }

    std::mutex d_mutex;
    engine d_engine;
    bool d_live;
    backlog d_backlog;
    std::vector<const void*> d_items;
    std::vector<int> d_used;
    std::vector<gr::tag_t> d_tags;
};

} // namespace

estimator::sptr estimator::make(const estimator_config& config, int angle_slots, bool live)
{
    return gnuradio::make_block_sptr<estimator_impl>(config, angle_slots, live);
}

} // namespace gr::hrf
