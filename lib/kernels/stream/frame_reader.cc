// SPDX-License-Identifier: GPL-3.0-or-later

#include "frame_reader.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::hrf
{

frame_reader::frame_reader(const ofdm_config& config)
    : d_grid(ofdm_grid(config).as_one()), d_timing(timing::make(d_grid)),
      d_rate_hz(config.sample_rate_hz), d_margin(user_separation::margin(d_grid))
{
    for (int carrier = 0; carrier < config.carriers; ++carrier)
        d_carriers.emplace_back(ofdm_grid(config).of_carrier(carrier));
    d_main_carrier =
        std::min_element(config.bands.begin(), config.bands.end(), [](auto& a, auto& b) {
            return a.uplink < b.uplink;
        })->carrier;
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
            // A radio restarts on a tick of its master clock, so a gap may hold a fraction of a
            // sample.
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

void frame_reader::note_spoilt(std::int64_t first, std::int64_t count, std::uint32_t flag)
{
    d_spoilt.push_back({first, count, flag});
}

bool frame_reader::carrier_state::is_right(double told_hz) const
{
    return grid.tuned_hz.empty() ||
           std::any_of(grid.tuned_hz.begin(), grid.tuned_hz.end(), [&](double right_hz) {
               return std::abs(told_hz - right_hz) <= 1e-5 * right_hz;
           });
}

void frame_reader::note_frequency(std::int64_t sample, double frequency_hz, int channel)
{
    const int carrier = channel / d_carriers[0].grid.elements;
    carrier_state& state = d_carriers[carrier];
    // Channels may be tuned a fraction of a hertz apart.
    if (!state.frequency_hz && sample == 0)
        state.is_wrong = !state.is_right(frequency_hz);
    else if (state.frequency_hz
                 ? std::abs(frequency_hz - *state.frequency_hz) > 1e-7 * std::abs(frequency_hz)
                 : !state.is_right(frequency_hz))
        d_gaps.push_back({sample, 0, frequency_hz, d_noted_late, carrier});
    state.frequency_hz = frequency_hz;
}

void frame_reader::cross_gap()
{
    const auto [sample, lost, retuned_hz, late, carrier] = d_gaps.front();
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
        d_carriers[carrier].is_wrong = !d_carriers[carrier].is_right(*retuned_hz);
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
    for (const carrier_state& state : d_carriers)
        info.flags |= state.is_wrong ? frame_flags::wrong_frequency : 0;
    const auto has_passed = [&](const spoilt_span& span) {
        return sample - span.first >= span.count;
    };
    d_spoilt.erase(std::remove_if(d_spoilt.begin(), d_spoilt.end(), has_passed), d_spoilt.end());
    for (const spoilt_span& span : d_spoilt)
        info.flags |= span.first < plan.start + d_grid.symbol_start(plan.symbols) ? span.flag : 0;
    info.frequency_offset_hz =
        (d_main_carrier ? plan.further[d_main_carrier - 1] : plan).offset_subcarriers *
        d_grid.sample_rate_hz / d_grid.fft_size;
    info.flags |= frame_flags::has_sample | frame_flags::has_time |
                  (marked ? frame_flags::has_rx_time : 0) |
                  (plan.locked ? 0 : frame_flags::unlocked);
    return info;
}

void frame_reader::carrier_state::complete(const sample_view& samples, frame_plan& plan,
                                           std::uint32_t& flags)
{
    plan.offset_subcarriers = offset.estimate(samples, plan);
    if (ici.adjust(samples, plan))
        flags |= frame_flags::spilling;
    faults.run(samples, plan, flags);
    needs_separation =
        users.is_needed(samples, plan, flags & frame_flags::spilling ? ici.difference() : 0);
    if (users.is_complete())
        flags &= ~frame_flags::unaligned_band;
}

frame_reader::frame frame_reader::complete(const sample_view& samples, frame_plan plan)
{
    // A smaller fraction is rounding in the time stamp, and not worth the slower path.
    if (d_grid.start_sample && std::abs(d_late) > 0.01) {
        plan.late = d_late;
        plan.advance = std::max<int>(plan.advance, d_late > 0 && d_grid.shortest_cp() >= 4);
    }
    plan.further.assign(d_carriers.size() - 1, frame_plan(plan));
    const std::uint32_t shared_flags = d_next.flags;
    std::vector<float> delays_samples;
    d_separates = false;
    for (std::size_t carrier = 0; carrier < d_carriers.size(); ++carrier) {
        carrier_state& state = d_carriers[carrier];
        std::uint32_t flags = shared_flags;
        state.complete(samples.from_channel(carrier * state.grid.elements),
                       carrier ? plan.further[carrier - 1] : plan, flags);
        d_next.flags |= flags;
        d_separates |= state.needs_separation;
        if (const auto& found = state.faults.delays_samples; !found.empty()) {
            delays_samples.resize(d_grid.elements);
            std::copy(found.begin(), found.end(), &delays_samples[carrier * found.size()]);
        }
    }
    return {describe(plan), std::move(plan), delays_samples};
}

std::int64_t frame_reader::keep_from() const
{
    return d_waiting
               ? d_kept_from
               : d_timing->expected_start - std::max(d_timing->lookback(), d_separates * d_margin);
}

//! Returns the waiting frame. If its users need separating, that waits for the samples after it.
std::optional<frame_reader::frame> frame_reader::separate(sample_view samples)
{
    frame_plan& plan = d_waiting->plan;
    if (const std::int64_t end = plan.start + d_grid.frame_samples() + d_margin; d_separates) {
        if (samples.end < end && !samples.closed) {
            d_needed_end = end;
            return {};
        }
        samples.begin = std::max(samples.begin, d_kept_from);
        for (std::size_t carrier = 0; carrier < d_carriers.size(); ++carrier)
            if (carrier_state& state = d_carriers[carrier];
                state.needs_separation &&
                !state.users.run(samples.from_channel(carrier * state.grid.elements),
                                 carrier ? plan.further[carrier - 1] : plan))
                d_waiting->info.flags |= frame_flags::unaligned_band;
    }
    return std::exchange(d_waiting, {});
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
        if (d_waiting)
            return separate(view);
        d_kept_from = keep_from();
        auto [plan, needed_end] = d_timing->find(view);
        d_needed_end = needed_end;
        if (plan) {
            d_kept_from = std::max(d_kept_from,
                                   plan->start - (d_separates ? d_margin : d_timing->lookback()));
            d_waiting = complete(view, *plan);
            return separate(view);
        }
        if (d_gaps.empty())
            return {};
        cross_gap();
    }
}

} // namespace gr::hrf
