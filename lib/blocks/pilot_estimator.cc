// SPDX-License-Identifier: GPL-3.0-or-later

#include "blocks/record/backlog.h"
#include "blocks/record/result_ports.h"
#include "kernels/pilots/pilot_engine.h"
#include "ports.h"
#include "tags.h"

#include <gnuradio/hrf/pilot_estimator.h>

#include <mutex>

namespace gr::hrf
{
namespace
{

constexpr int buffered_frames = 8;

class pilot_estimator_impl : public pilot_estimator, public result_ports
{
public:
    pilot_estimator_impl(const pilot_config& config, int angle_slots, bool live)
        : gr::block("hrf_pilot_estimator",
                    port_for_each(config.bands,
                                  [&](const pilot_band& band) {
                                      return sizeof(std::complex<float>) *
                                             config.estimator.array.positions_m.size() *
                                             band.subcarriers.size();
                                  }),
                    signature(angle_slots, range_bins * config.estimator.spectrum_points)),
          result_ports(angle_slots, config.estimator), d_engine(config), d_live(live),
          d_needed(config.bands.size(), 1)
    {
        for (const pilot_band& band : config.bands)
            d_symbols.push_back(band.symbols.size());
        set_relative_rate(1, buffered_frames / 2 *
                                 *std::max_element(d_symbols.begin(), d_symbols.end()));
    }

    void set_targets(std::optional<int> targets) override
    {
        const std::scoped_lock lock(d_mutex);
        d_engine.set_targets(targets);
    }

    void forecast(int, gr_vector_int& required) override { required = d_needed; }

    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        std::vector<const std::complex<float>*> frames;
        frame_info info;
        bool whole = true;
        for (int band = inputs.size() - 1; band >= 0; --band) {
            get_tags_in_window(d_tags, band, 0, 1);
            const frame_tag frame = frame_tag::among(
                d_tags.begin(), d_tags.end(), nitems_read(band), d_symbols[band], d_next_frame);
            d_needed[band] = std::max<int>(frame.symbols, 1);
            whole &= d_needed[band] <= available[band];
            frames.insert(frames.begin(),
                          frame.symbols == d_symbols[band]
                              ? static_cast<const std::complex<float>*>(inputs[band])
                              : nullptr);
            info = frame.info;
        }
        if (!whole)
            return 0;
        get_tags_in_window(d_tags, 0, 0, d_needed[0]);
        d_tags.erase(
            std::remove_if(d_tags.begin(), d_tags.end(),
                           [](const gr::tag_t& tag) { return pmt::eq(tag.key, tag_keys::frame); }),
            d_tags.end());
        const bool skipped = d_live && available[0] >= buffered_frames / 2 * d_needed[0];
        if (skipped) {
            d_backlog.skip(info);
            note_beam_tags(d_tags);
        } else {
            d_backlog.carry_into(info);
            std::unique_lock lock(d_mutex);
            result found = d_engine.estimate(frames.data(), info);
            lock.unlock();
            d_backlog.report_in(found);
            publish(std::move(found), d_tags, 0, outputs);
        }
        d_next_frame = info.frame + 1;
        for (std::size_t band = 0; band < inputs.size(); ++band)
            consume(band, std::exchange(d_needed[band], 1));
        return skipped ? 0 : 1;
    }

private:
    void configure(const settings& changes) override
    {
        if (changes.method.value_or("pilot-ml") != "pilot-ml")
            throw std::invalid_argument(
                "method: pilot-ml has a front end of its own, so it cannot change while running");
        if (changes.targets)
            set_targets(*changes.targets);
    }

    std::mutex d_mutex;
    pilot_engine d_engine;
    bool d_live;
    backlog d_backlog;
    std::vector<std::uint64_t> d_symbols;
    gr_vector_int d_needed;
    std::vector<gr::tag_t> d_tags;
    std::uint64_t d_next_frame = 0;
};

} // namespace

pilot_estimator::sptr pilot_estimator::make(const pilot_config& config, int angle_slots, bool live)
{
    return gnuradio::make_block_sptr<pilot_estimator_impl>(config, angle_slots, live);
}

} // namespace gr::hrf
