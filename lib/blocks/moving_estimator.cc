// SPDX-License-Identifier: GPL-3.0-or-later

#include "moving_estimator.h"

#include "blocks/record/backlog.h"
#include "grid_block.h"
#include "kernels/moving/moving_engine.h"
#include "kernels/require.h"

#include <atomic>
#include <future>

namespace gr::hrf
{
namespace
{

constexpr int waiting_frames = 16;
constexpr std::size_t most_tags = 1 << 12; // of one dwell
constexpr int auto_count = -1;

//! The block for `moving`. A second thread processes one dwell (coherent processing interval) while
//! this one gathers the next, or the radio would overflow.
class moving_estimator : public pilot_estimator, public grid_block
{
public:
    moving_estimator(const pilot_config& config, int angle_slots, bool live)
        : gr::block("hrf_moving_estimator", inputs_of(config),
                    signature(angle_slots, range_bins * config.estimator.spectrum_points,
                              config.estimator.spectrum_points)),
          grid_block(config, angle_slots, waiting_frames), d_plan(config), d_collector(d_plan),
          d_engine(d_plan), d_live(live)
    {
        set_targets(config.estimator.options.targets);
    }

    void set_targets(std::optional<int> targets) override
    {
        require(targets.value_or(0) >= 0 && targets.value_or(0) <= max_targets,
                "targets: must be 0 to ", max_targets, " or auto, not ", targets.value_or(0));
        d_targets = targets.value_or(auto_count);
    }

    bool stop() override
    {
        if (d_result.valid()) // no thread may outlive a stopped flowgraph
            d_result.wait();
        return grid_block::stop();
    }

    void forecast(int outputs, gr_vector_int& required) override
    {
        grid_block::forecast(outputs, required);
        if (d_result.valid() && is_ending())
            std::fill(required.begin(), required.end(), 0);
    }

    int estimate_available(int, gr_vector_int& available, gr_vector_const_void_star& inputs,
                           gr_vector_void_star& outputs) override
    {
        std::unique_ptr<dwell> ended;
        while (!ended && look(available, inputs)) {
            ended = d_collector.add(d_frames.data(), d_info);
            // A frame that ends a dwell early, as after a gap, belongs to the next dwell.
            const bool is_broken = ended && d_collector.frames() > 0;
            if (is_broken)
                d_ended_tags = std::exchange(d_open_tags, {});
            if (d_open_tags.size() < most_tags)
                d_open_tags.insert(d_open_tags.end(), d_tags.begin(), d_tags.end());
            if (ended && !is_broken)
                d_ended_tags = std::exchange(d_open_tags, {});
            pass();
        }
        consume_passed();
        const bool must_wait = (ended && !d_live) || is_ending();
        int produced = 0;
        if (d_result.valid() &&
            (must_wait || d_result.wait_for(std::chrono::seconds(0)) == std::future_status::ready))
            produced = deliver(outputs);
        if (ended && d_result.valid())
            skip(std::move(ended));
        else if (ended)
            begin(std::move(ended));
        // A block with no output connected is not called once its inputs have ended.
        if (outputs.empty() && d_result.valid() && !d_live)
            produced = deliver(outputs);
        return produced;
    }

private:
    bool is_ending() const
    {
        for (int band = 0; band < detail()->ninputs(); ++band)
            if (detail()->input(band)->done())
                return true;
        return false;
    }

    void skip(std::unique_ptr<dwell> ended)
    {
        d_backlog.skip(ended->info, ended->frames);
        note_beam_tags(d_ended_tags);
        d_collector.take_back(std::move(ended));
    }

    void begin(std::unique_ptr<dwell> ended)
    {
        d_dwell = std::move(ended);
        d_dwell_tags = std::move(d_ended_tags);
        d_backlog.carry_into(d_dwell->info);
        const int targets = d_targets;
        d_result = std::async(
            std::launch::async, [this, targets, skipped = std::exchange(d_backlog, {})]() mutable {
                result found = d_engine.estimate(
                    *d_dwell, targets == auto_count ? std::nullopt : std::optional(targets));
                skipped.report_in(found);
                return found;
            });
    }

    int deliver(gr_vector_void_star& outputs)
    {
        publish(d_result.get(), d_dwell_tags, 0, outputs);
        d_collector.take_back(std::move(d_dwell));
        return 1;
    }

    void configure(const settings& changes) override
    {
        const std::string& method = d_plan.config.estimator.options.method;
        require(changes.method.value_or(method) == method,
                "method: with moving, it cannot change while running");
        if (changes.targets)
            set_targets(*changes.targets);
    }

    const dwell_plan d_plan;
    dwell_collector d_collector;
    moving_engine d_engine;
    const bool d_live;
    std::atomic<int> d_targets;
    backlog d_backlog;
    std::vector<gr::tag_t> d_open_tags, d_ended_tags, d_dwell_tags;
    std::unique_ptr<dwell> d_dwell; //!< the second thread's, until its result is taken
    std::future<result> d_result;   //!< last, so that its thread ends before the rest goes
};

} // namespace

pilot_estimator::sptr make_moving_estimator(const pilot_config& config, int angle_slots, bool live)
{
    return gnuradio::make_block_sptr<moving_estimator>(config, angle_slots, live);
}

} // namespace gr::hrf
