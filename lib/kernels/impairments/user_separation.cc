// SPDX-License-Identifier: GPL-3.0-or-later
#include "user_separation.h"

#include "kernels/assumptions.h"
#include "kernels/math/rows.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace gr::hrf
{
namespace
{

// These bound the work.
constexpr int most_frames_unchecked = 64, most_sweeps = 24;
constexpr double ici_rise = 1.5; // a rise in ICI by this factor forces a check
// Converged once a sweep removes less than this share of the residual. Later sweeps would remove
// less again, and only a hundredth of that is ICI.
constexpr double settled_share = 0.002;

} // namespace

user_separation::user_separation(const ofdm_grid& grid, demodulator& transform)
    : d_grid(grid), d_demodulator(transform)
{
}

int user_separation::margin(const ofdm_grid& grid)
{
    const bool has_users = std::any_of(grid.bands.begin(), grid.bands.end(),
                                       [](const band_layout& band) { return band.uplink; });
    const int prefix = grid.shortest_cp();
    return has_users && grid.period() == 1 && prefix >= 8 && prefix <= grid.fft_size / 2 &&
                   grid.symbols() >= 4
               ? 2 * grid.symbol_start(1) + prefix
               : 0;
}

//! Whether the band's symbol boundaries fall inside the FFT windows, by more than their
//! uncertainty.
bool user_separation::is_out_of_step(const band_clock& clock, std::int64_t start, int advance) const
{
    const int prefix = d_grid.shortest_cp();
    const double from_middle =
        std::remainder(clock.boundary - start + advance - prefix / 2.0, d_grid.symbol_start(1));
    return std::abs(from_middle) > prefix / 2.0 + prefix / 16.0;
}

bool user_separation::is_needed(const sample_view& samples, frame_plan& plan, double ici_energy)
{
    // ICI cannot be detected with one antenna or one band, so a band whose data is demodulated is
    // then timed in every frame.
    if (d_grid.bands[0].is_decided && (d_grid.elements < 2 || d_grid.bands.size() < 2))
        ici_energy = INFINITY;
    if (!(ici_energy > 0) || margin(d_grid) == 0 || plan.symbols < d_grid.symbols())
        return d_was_needed = false;
    if (!d_was_needed && ici_energy < ici_rise * d_checked_ici_energy &&
        ++d_frames_unchecked < most_frames_unchecked)
        return false;
    if (!d_timing) {
        d_timing.emplace(d_grid);
        for (const band_layout& band : d_grid.bands)
            d_cancellers.emplace_back(d_grid, band);
    }
    d_clocks = d_timing->measure(samples, plan);
    d_was_needed = d_any_is_out = d_any_is_early = false;
    d_is_complete = true;
    double offsets = 0, count = 0;
    std::optional<double> downlink_offset;
    for (std::size_t index = 0; index < d_clocks.size(); ++index) {
        const band_layout& band = d_grid.bands[index];
        auto& clock = d_clocks[index];
        if (!clock)
            continue;
        const bool is_out = is_out_of_step(*clock, plan.start, plan.advance);
        d_any_is_early |= is_out_of_step(*clock, plan.start, 0);
        // An uplink that skips symbols cannot be retimed, as its symbols' numbers would be unknown.
        // Nor can a downlink with a given frame start, as its delays count from that.
        if (is_out && (band.uplink ? int(band.symbols.size()) < d_grid.symbols()
                                   : d_grid.start_sample || !d_grid.preamble.empty())) {
            d_is_complete = false;
            clock.reset();
            continue;
        }
        d_was_needed |= is_out || (band.is_decided &&
                                   std::abs(clock->offset_subcarriers - plan.offset_subcarriers) >
                                       assumed::harmless_offset);
        d_any_is_out |= is_out;
        offsets += clock->offset_subcarriers;
        ++count;
        if (!band.uplink)
            clock->offset_subcarriers =
                *(downlink_offset = downlink_offset.value_or(
                      d_grid.max_offset_subcarriers > 0 ? clock->offset_subcarriers : 0));
    }
    d_checked_ici_energy = d_was_needed ? 0 : ici_energy;
    d_frames_unchecked = 0;
    if (d_was_needed) // the common CFO estimate was biased by a user's
        plan.offset_subcarriers = downlink_offset.value_or(std::round(offsets / count));
    return d_was_needed;
}

void user_separation::copy_in(const sample_view& samples, const frame_plan& plan)
{
    const int most_slip =
        plan.slips ? *std::max_element(plan.slips->begin(), plan.slips->end()) : 0;
    d_span.first = plan.start - margin(d_grid);
    d_span.size = d_grid.frame_samples() + 2 * margin(d_grid);
    d_span.taken_begin = std::max<std::int64_t>(samples.begin - d_span.first, 0);
    d_span.taken_end = std::min(samples.end - d_span.first, d_span.size) - most_slip;
    d_span.values.resize(d_span.size * d_grid.elements);
    d_span.clear_missing();
    const bool uses_dc = std::any_of(d_grid.bands.begin(), d_grid.bands.end(), [](auto& band) {
        return std::binary_search(band.subcarriers.begin(), band.subcarriers.end(), 0);
    });
    const std::int64_t count = d_span.taken_end - d_span.taken_begin;
    for (int channel = 0; channel < d_grid.elements; ++channel) {
        const cf32* from = samples.at(channel, d_span.first + d_span.taken_begin +
                                                   (plan.slips ? (*plan.slips)[channel] : 0));
        cf32* to = d_span.channel(channel) + d_span.taken_begin;
        const cf32 image = plan.images ? (*plan.images)[channel] : 0;
        // Removing a user's CFO moves the DC spur off its bin, from where it would leak.
        const cf32 dc =
            uses_dc
                ? 0
                : cf32(std::accumulate(from, from + count, cf64{},
                                       [](cf64 sum, cf32 sample) { return sum + cf64(sample); }) /
                       double(count));
        for (std::int64_t i = 0; i < count; ++i)
            to[i] = from[i] - dc - image * std::conj(from[i] - dc);
    }
}

bool user_separation::run(const sample_view& samples, frame_plan& plan)
{
    copy_in(samples, plan);
    std::vector<user_canceller*> used;
    for (std::size_t band = 0; band < d_clocks.size(); ++band)
        if (d_clocks[band])
            used.emplace_back(&d_cancellers[band])->begin(*d_clocks[band], plan, d_span);
    const auto take = [&](double (user_canceller::*step)(residual_span&)) {
        double taken = 0;
        for (user_canceller* canceller : used)
            taken += (canceller->*step)(d_span);
        return taken;
    };
    // Fit the crossfades only once the symbols have converged, or they would learn the users'
    // mutual interference.
    bool fits_crossfades = false;
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
        double taken = take(&user_canceller::fit_symbols);
        taken += sweep > 0 ? take(&user_canceller::fit_drift) : 0;
        const double least =
            settled_share * power_of(d_span.values.data(), d_grid.elements, d_span.size);
        if ((fits_crossfades |= !(taken > least) || sweep == most_sweeps / 2))
            taken += take(&user_canceller::fit_crossfade);
        if (!(taken > least))
            break;
    }

    auto separated = std::make_shared<std::vector<std::vector<cf32>>>();
    std::vector<cf32*> bands;
    for (const band_layout& band : d_grid.bands)
        bands.push_back(
            separated->emplace_back(band.symbols.size() * d_grid.elements * band.subcarriers.size())
                .data());
    std::vector<const cf32*> channels;
    for (int channel = 0; channel < d_grid.elements; ++channel)
        channels.push_back(d_span.channel(channel));
    frame_plan plain = plan;
    plain.images = nullptr;
    plain.slips = nullptr;
    plain.taper = 0;
    if (d_grid.start_sample)
        plain.advance = std::min(plan.advance, d_grid.earliest_samples + 1);
    d_demodulator.run(
        {channels.data(), d_span.first, d_span.first, d_span.first + d_span.size, true}, plain,
        bands.data());
    for (std::size_t band = 0; band < d_clocks.size(); ++band)
        if (d_clocks[band])
            d_cancellers[band].finish(plan, bands[band]);
    plan.separated = std::move(separated);
    const int spare = margin(d_grid) - d_grid.symbol_start(1);
    return !d_any_is_out ||
           (d_span.taken_begin <= spare && d_span.taken_end >= d_span.size - spare);
}

} // namespace gr::hrf
