// SPDX-License-Identifier: GPL-3.0-or-later

#include "blocks/record/backlog.h"
#include "grid_block.h"
#include "kernels/pilots/pilot_engine.h"
#include "moving_estimator.h"

#include <gnuradio/hrf/pilot_estimator.h>

#include <mutex>

namespace gr::hrf
{
namespace
{

constexpr int buffered_frames = 8;

class pilot_estimator_impl : public pilot_estimator, public grid_block
{
public:
    pilot_estimator_impl(const pilot_config& config, int angle_slots, bool live)
        : gr::block("hrf_pilot_estimator", inputs_of(config),
                    signature(angle_slots, range_bins * config.estimator.spectrum_points)),
          grid_block(config, angle_slots, buffered_frames), d_engine(config), d_live(live)
    {
    }

    void set_targets(std::optional<int> targets) override
    {
        const std::scoped_lock lock(d_mutex);
        d_engine.set_targets(targets);
    }

    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (!look(available, inputs))
            return 0;
        const bool skipped = d_live && frames_waiting(available) >= buffered_frames / 2;
        if (skipped) {
            d_backlog.skip(d_info);
            note_beam_tags(d_tags);
        } else {
            d_backlog.carry_into(d_info);
            std::unique_lock lock(d_mutex);
            result found = d_engine.estimate(d_frames.data(), d_info);
            lock.unlock();
            d_backlog.report_in(found);
            publish(std::move(found), d_tags, 0, outputs);
        }
        pass();
        consume_passed();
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
};

} // namespace

pilot_estimator::sptr pilot_estimator::make(const pilot_config& config, int angle_slots, bool live)
{
    if (config.estimator.options.moving)
        return make_moving_estimator(config, angle_slots, live);
    return gnuradio::make_block_sptr<pilot_estimator_impl>(config, angle_slots, live);
}

} // namespace gr::hrf
