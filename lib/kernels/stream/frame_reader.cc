// SPDX-License-Identifier: GPL-3.0-or-later

#include "frame_reader.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::hrf
{

frame_reader::frame_reader(const ofdm_config& config)
    : d_grid(config), d_demodulator(d_grid), d_offset(d_grid, d_demodulator), d_spill(d_grid),
      d_inspection(d_grid, d_demodulator), d_timing(timing::make(d_grid)),
      d_rate_hz(config.sample_rate_hz)
{
}

void frame_reader::align_to_clock()
{
    if (!d_grid.frames_on_clock || !d_grid.start_sample || d_next.frame > 0 || d_marks.size() != 1)
        return;
    const time_mark& mark = d_marks.front();
    d_timing->expected_start =
        mark.sample + mark.samples_to(*d_grid.start_sample, d_grid.frame_samples(), d_rate_hz);
    const long double tick = mark.tick(d_grid.frame_samples(), d_rate_hz);
    d_late = d_noted_late = tick - std::round(tick);
}

void frame_reader::note_time(const time_mark& mark)
{
    if (!d_marks.empty()) {
        if (auto lost = d_marks.back().lost_before(mark, d_rate_hz)) {
            // A radio restarts on its master clock, which ticks several times in a sample.
            if (const double slip = d_noted_late + d_marks.back().slip_before(mark, d_rate_hz);
                *lost > 0 && slip < 1e15) {
                lost = std::llround(slip);
                d_noted_late = slip - *lost;
            }
            d_gaps.push_back({mark.sample, *lost, {}, d_noted_late});
        }
    }
    d_marks.push_back(mark);
    align_to_clock();
}

void frame_reader::note_rate(double rate_hz)
{
    if (is_same_rate(rate_hz, d_grid.sample_rate_hz) &&
        std::exchange(d_rate_hz, rate_hz) != rate_hz)
        align_to_clock();
}

bool frame_reader::is_right(double frequency_hz) const
{
    return d_grid.tuned_hz.empty() ||
           std::any_of(d_grid.tuned_hz.begin(), d_grid.tuned_hz.end(), [&](double right_hz) {
               return std::abs(frequency_hz - right_hz) <= 1e-5 * right_hz;
           });
}

void frame_reader::note_frequency(std::int64_t sample, double frequency_hz)
{
    // Channels may be tuned a fraction of a hertz apart.
    if (!d_frequency_hz && sample == 0)
        d_wrong_frequency = !is_right(frequency_hz);
    else if (d_frequency_hz
                 ? std::abs(frequency_hz - *d_frequency_hz) > 1e-7 * std::abs(frequency_hz)
                 : !is_right(frequency_hz))
        d_gaps.push_back({sample, 0, frequency_hz, d_noted_late});
    d_frequency_hz = frequency_hz;
}

void frame_reader::cross_gap()
{
    const auto [sample, lost, retuned_hz, late] = d_gaps.front();
    d_late = late;
    d_gaps.pop_front();
    std::int64_t& start = d_timing->expected_start;
    start -= lost;
    const std::int64_t length = d_grid.frame_samples();
    const std::int64_t skipped = std::max<std::int64_t>(sample - start + length - 1, 0) / length;
    start += skipped * length;
    d_last_gap = sample;
    d_next.frame += skipped;
    d_next.lost_samples += lost;
    d_next.flags |= retuned_hz ? frame_flags::retuned : frame_flags::after_gap;
    if (retuned_hz)
        d_wrong_frequency = !is_right(*retuned_hz);
}

frame_info frame_reader::describe(const frame_plan& plan)
{
    frame_info info = d_next;
    d_next = {};
    d_next.frame = info.frame + 1;

    const std::int64_t sample = std::max(plan.start, d_last_gap);
    while (d_marks.size() > 1 && d_marks[1].sample <= sample)
        d_marks.pop_front();
    const bool marked = !d_marks.empty() && d_marks.front().sample <= sample;
    const time_mark mark = (marked ? d_marks.front() : time_mark{}).at(sample, d_rate_hz);
    info.sample = sample;
    info.seconds = mark.seconds;
    info.fraction_s = mark.fraction_s;
    info.flags |= d_wrong_frequency ? frame_flags::wrong_frequency : 0;
    info.flags |= d_misread ? frame_flags::misread : 0;
    info.frequency_offset_hz = plan.offset_subcarriers * d_grid.sample_rate_hz / d_grid.fft_size;
    info.flags |= frame_flags::has_sample | frame_flags::has_time |
                  (marked ? frame_flags::has_rx_time : 0) |
                  (plan.locked ? 0 : frame_flags::unlocked);
    return info;
}

std::optional<frame_reader::frame> frame_reader::read(const sample_view& samples)
{
    while (true) {
        sample_view view = samples;
        view.begin = std::max(view.begin, d_last_gap);
        if (!d_gaps.empty()) {
            view.end = d_gaps.front().sample;
            view.closed = true;
        }
        auto [plan, needed_end] = d_timing->find(view);
        d_needed_end = needed_end;
        if (plan) {
            // Less is the rounding of the time itself, and not worth the slower path.
            if (d_grid.start_sample && std::abs(d_late) > 0.01) {
                plan->late = d_late;
                plan->advance =
                    std::max<int>(plan->advance, d_late > 0 && d_grid.shortest_cp() >= 4);
            }
            plan->offset_subcarriers = d_offset.estimate(view, *plan);
            if (d_spill.adjust(view, *plan))
                d_next.flags |= frame_flags::spilling;
            d_inspection.run(view, *plan, d_next.flags);
            return frame{describe(*plan), *plan, d_inspection.delays_samples};
        }
        if (d_gaps.empty())
            return {};
        cross_gap();
    }
}

} // namespace gr::hrf
