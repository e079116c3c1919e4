// SPDX-License-Identifier: GPL-3.0-or-later

#include "blocks/record/backlog.h"
#include "grid_block.h"
#include "kernels/pilots/pilot_engine.h"
#include "moving_estimator.h"
#include "threads/thread_pool.h"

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
                    signature(angle_slots, (config.estimator.options.flat_map ? 1 : range_bins) *
                                               config.estimator.spectrum_points)),
          grid_block(config, angle_slots, buffered_frames), d_engine(config), d_live(live),
          d_jobs(d_engine.slots()),
          d_pool(d_engine.slots(),
                 {[this](int, int index) { return claim(d_jobs[index]); },
                  [this](int, int index) {
                      const job& frame = d_jobs[index];
                      d_engine.load(frame.slot, frame.frames.data(), frame.info);
                  },
                  [this](int, int index) { d_engine.condition(d_jobs[index].slot); },
                  [this](int, int index) { d_engine.search(d_jobs[index].slot); }})
    {
    }

    void set_targets(std::optional<int> targets) override
    {
        const std::scoped_lock lock(d_mutex);
        d_engine.set_targets(targets);
    }

    bool stop() override
    {
        d_pool.join();
        return grid_block::stop();
    }

    int estimate_available(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                           gr_vector_void_star& outputs) override
    {
        if (!look(available, inputs))
            return 0;
        if (d_live && frames_waiting(available) >= buffered_frames / 2) {
            d_backlog.skip(d_info);
            note_beam_tags(d_tags);
            pass();
            consume_passed();
            return 0;
        }
        d_available = &available;
        d_inputs = &inputs;
        const int jobs = std::min({room, d_engine.slots(), frames_waiting(available)});
        std::unique_lock lock(d_mutex);
        const int count = d_pool.run(jobs, jobs - 1);
        lock.unlock();
        for (int index = 0; index < count; ++index) {
            result found = d_engine.finish(d_jobs[index].slot);
            d_backlog.report_in(found);
            publish(std::move(found), d_jobs[index].tags, index, outputs);
        }
        consume_passed();
        return count;
    }

private:
    struct job {
        int slot;
        std::vector<const std::complex<float>*> frames;
        frame_info info;
        std::vector<gr::tag_t> tags;
    };

    bool claim(job& frame)
    {
        if (!look(*d_available, *d_inputs))
            return false;
        d_backlog.carry_into(d_info);
        frame = {d_engine.next_slot(), d_frames, d_info, d_tags};
        pass();
        return true;
    }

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
    const gr_vector_int* d_available = nullptr; //!< of the call
    const gr_vector_const_void_star* d_inputs = nullptr;
    std::vector<job> d_jobs;
    thread_pool d_pool;
};

} // namespace

pilot_estimator::sptr pilot_estimator::make(const pilot_config& config, int angle_slots, bool live)
{
    if (config.estimator.options.moving)
        return make_moving_estimator(config, angle_slots, live);
    return gnuradio::make_block_sptr<pilot_estimator_impl>(config, angle_slots, live);
}

} // namespace gr::hrf
