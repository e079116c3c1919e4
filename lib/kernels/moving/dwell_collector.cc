// SPDX-License-Identifier: GPL-3.0-or-later

#include "dwell_collector.h"

namespace gr::hrf
{
namespace
{

constexpr const char* cut_short = "the frames are cut short, and moving needs all of each";
constexpr const char* untimed = "without timing, moving cannot follow the symbols";
constexpr const char* not_finite = "the samples hold NaN or infinite values";

} // namespace

dwell::dwell(const dwell_plan& plan)
{
    const std::vector<double> item(covariance_item_bytes(plan.elements, 1) / sizeof(double));
    items.fill(std::vector(plan.bands.size(), item));
    for (std::size_t band = 0; band < plan.bands.size(); ++band)
        bands.emplace_back(plan, band);
}

dwell_collector::dwell_collector(const dwell_plan& plan) : d_plan(plan)
{
    for (const band_rows& band : plan.bands)
        d_covariances.emplace_back(plan.elements, std::vector{band.subcarriers.size()},
                                   window_config{});
    for (const pilot_band& band : plan.config.bands)
        if (auto& decisions = d_deciders.emplace_back();
            band.data_points > 0 && plan.config.estimator.bands[d_deciders.size() - 1].uplink)
            decisions.emplace(plan.elements, band);
    d_sent.resize(plan.bands.size());
}

double dwell_collector::late_s(const frame_info& info) const
{
    const frame_timing& timing = d_plan.config.timing;
    if (!(info.flags & frame_flags::has_sample) || timing.samples == 0)
        return 0;
    return (std::int64_t(info.sample - d_open->info.sample) - d_open->frames * timing.samples) /
           timing.sample_rate_hz;
}

bool dwell_collector::continues(const frame_info& info) const
{
    for (std::size_t band = 0; band < d_sent.size() && !d_open->fault; ++band)
        if (d_plan.config.bands[band].sent &&
            d_sent[band].empty() != d_open->bands[band].lacks_reference)
            return false;
    const frame_timing& timing = d_plan.config.timing;
    return !(info.flags & (frame_flags::after_gap | frame_flags::retuned)) &&
           info.frame == d_open->info.frame + d_open->frames &&
           (d_open->fault || std::abs(late_s(info)) < timing.period_s / timing.symbols / 2);
}

void dwell_collector::measure(const cf32* const* frames, const frame_info& info,
                              std::vector<std::vector<double>>& items)
{
    for (std::size_t band = 0; band < d_covariances.size(); ++band)
        d_covariances[band].process(frames[band],
                                    frames[band] ? d_plan.config.bands[band].symbols.size() : 0,
                                    info, items[band].data());
}

void dwell_collector::open(const cf32* const* frames, const frame_info& info, const char* fault)
{
    d_open = d_spare ? std::move(d_spare) : std::make_unique<dwell>(d_plan);
    d_open->info = info;
    d_open->frames = 0;
    d_open->fault = fault;
    d_open->has_last_items = false;
    measure(frames, info, d_open->items[0]);
    d_open->decisions = {};
    for (std::size_t band = 0; band < d_deciders.size() && !fault; ++band) {
        auto& decisions = d_deciders[band];
        if (!decisions || (decisions->run(frames[band]), !decisions->is_sound))
            continue;
        user_estimate& user = d_open->decisions.users.emplace_back();
        user.band = d_plan.config.estimator.bands[band].name;
        user.evm_db = decisions->evm_db;
        warn_of_decisions(*decisions, user.band, d_open->decisions);
    }
}

//! Returns whether the frame was finite.
bool dwell_collector::append(const cf32* const* frames, const frame_info& info)
{
    // A faulty dwell only checks each frame, to learn when the fault ends.
    const int index = d_open->fault ? 0 : d_open->frames;
    bool is_finite = true;
    for (std::size_t band = 0; band < d_open->bands.size(); ++band)
        is_finite &= d_open->bands[band].add(frames[band], d_sent[band], index,
                                             info.frequency_offset_hz, index ? late_s(info) : 0);
    return is_finite;
}

std::unique_ptr<dwell> dwell_collector::add(const cf32* const* frames, const frame_info& info,
                                            const double* const* times_s)
{
    const char* const early_fault = std::count(frames, frames + d_covariances.size(), nullptr)
                                        ? cut_short
                                    : info.flags & frame_flags::unlocked ? untimed
                                                                         : nullptr;
    const auto fault = [&] {
        return early_fault ? early_fault : append(frames, info) ? nullptr : not_finite;
    };
    for (std::size_t band = 0; band < d_sent.size(); ++band)
        d_sent[band] = sent_in(d_plan.config.bands[band], d_plan.config.timing, info);
    std::unique_ptr<dwell> ended;
    if (!d_open || !continues(info) || fault() != d_open->fault) {
        ended = std::move(d_open);
        open(frames, info, early_fault);
        d_open->fault = fault();
    }
    for (std::size_t band = 0; band < d_sent.size() && times_s; ++band)
        d_open->bands[band].set_times(times_s[band], d_open->frames);
    d_open->info.flags |= info.flags;
    d_open->info.clipped_channels |= info.clipped_channels;
    if (++d_open->frames < d_plan.frames)
        return ended;
    d_open->has_last_items = d_plan.frames > 1 && !d_open->fault;
    if (d_open->has_last_items)
        measure(frames, info, d_open->items[1]);
    return std::move(d_open);
}

} // namespace gr::hrf
