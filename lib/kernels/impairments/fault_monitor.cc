// SPDX-License-Identifier: GPL-3.0-or-later

#include "fault_monitor.h"

#include "channel_delays.h"
#include "kernels/assumptions.h"
#include "kernels/sync/frequency_offset.h"

namespace gr::hrf
{
namespace
{

// An inspection takes as long as a few frames, so these bound the cost.
constexpr int most_frames_between = 511, most_after_a_change = 15;
constexpr int fewest_symbols = 3, most_symbols = 32;
constexpr std::uint32_t faults =
    frame_flags::mirrored | frame_flags::unaligned_band | frame_flags::late_channels;

//! The delays as whole samples, or null if they are not. Only a stream's slip is corrected: a
//! fractional delay is a cable's, and its carrier phase needs a calibration.
std::shared_ptr<const std::vector<int>> whole_slips(const std::vector<float>& delays_samples,
                                                    int most)
{
    std::vector<int> slips;
    for (const float delay : delays_samples) {
        slips.push_back(std::lround(delay));
        if (std::abs(delay - slips.back()) > 0.25 || slips.back() > most)
            return nullptr;
    }
    return slips.empty() ? nullptr : std::make_shared<std::vector<int>>(slips);
}

} // namespace

bool fault_monitor::is_mirrored(const std::vector<double>& log_power) const
{
    std::vector<double> mirror(log_power.size());
    for (int bin = 0; bin < d_grid.fft_size; ++bin)
        mirror[bin] = log_power[d_grid.bin(-bin)];
    double lead = 0;
    for (const band_layout& band : d_grid.bands)
        for (const int k : band.subcarriers)
            lead += mirror[d_grid.bin(k)] - log_power[d_grid.bin(k)];
    return lead > 0 &&
           occupancy_misfit(d_grid, mirror, 0) < occupancy_misfit(d_grid, log_power, 0) / 2 - 1;
}

//! Looks for a strong band whose prefix does not correlate with its symbol's end, which means that
//! it has another symbol timing.
bool fault_monitor::has_unaligned_band(const sample_view& samples, const frame_plan& plan,
                                       std::vector<double> log_power) const
{
    const int size = d_grid.fft_size, width = d_grid.shortest_cp() / 2;
    if (width < 4)
        return false;
    fft transform(size);
    spectra pair;
    pair.resize((plan.symbols - 1) * d_grid.elements, 2, size);
    for (int row = 0; row < pair.symbols; ++row) {
        const std::int64_t first =
            plan.start + d_grid.body_start(1 + row / d_grid.elements) - width;
        for (int copy = 0; copy < 2; ++copy) {
            if (first + size + width > samples.end)
                continue;
            const cf32* piece = samples.at(row % d_grid.elements, first + copy * size);
            std::fill_n(transform.scratch(), size, 0);
            for (int i = 0; i < width; ++i)
                transform.scratch()[i] = piece[i] * float(std::sin(pi * (i + 0.5) / width));
            std::copy_n(transform.run(transform.scratch()), size, pair.row(row, copy));
        }
    }
    const std::vector<cf64> cross = pair.products(0, 1), power = pair.products(0, 0);
    std::vector<double> sorted = log_power;
    std::nth_element(sorted.begin(), sorted.begin() + size / 10, sorted.end());
    return std::any_of(d_grid.bands.begin(), d_grid.bands.end(), [&](const band_layout& band) {
        cf64 shared = 0;
        double energy = 0, level = 0;
        for (const int k : band.subcarriers) {
            const int bin = d_grid.bin(k + std::lround(plan.offset_subcarriers));
            shared += cross[bin];
            energy += power[bin].real();
            level += log_power[d_grid.bin(k)] / band.subcarriers.size();
        }
        return level > sorted[size / 10] + std::log(assumed::strong_band) &&
               std::abs(shared) < assumed::aligned_correlation * energy;
    });
}

//! Whether over a third of the power is DC, and no band holds it.
bool fault_monitor::has_carrier_tone(const sample_view& samples, const frame_plan& plan) const
{
    for (const band_layout& band : d_grid.bands)
        if (std::binary_search(band.subcarriers.begin(), band.subcarriers.end(), 0))
            return false;
    double steady = 0, total = 0;
    for (int channel = 0; channel < d_grid.elements; ++channel) {
        const cf32* body = samples.at(channel, d_grid.window_start(plan, 0));
        cf64 sum = 0;
        for (int i = 0; i < d_grid.fft_size; ++i) {
            sum += body[i];
            total += std::norm(cf64(body[i]));
        }
        steady += std::norm(sum) / d_grid.fft_size;
    }
    return steady > (total - steady) / 2;
}

void fault_monitor::inspect(const sample_view& samples, frame_plan plan, bool has_ici)
{
    plan.symbols = std::min(plan.symbols, most_symbols);
    spectra seen;
    // IQ images mirror about the local oscillator, so estimate them before the CFO is removed.
    frame_plan raw = plan;
    raw.offset_subcarriers = raw.taper = 0;
    d_demodulator.whole_spectra(samples, raw, seen);
    d_findings = d_balance.learn(seen) ? frame_flags::images_checked : 0;
    plan.images = d_balance.images;
    if (plan.images || plan.offset_subcarriers != 0 || plan.taper > 0)
        d_demodulator.whole_spectra(samples, plan, seen);

    const std::vector<double> log_power = seen.log_power();
    d_demodulator.calibrate(seen);
    delays_samples = channel_delays(d_grid, seen);
    d_slips = whole_slips(delays_samples, d_grid.shortest_cp());
    if (is_mirrored(log_power))
        d_findings |= frame_flags::mirrored;
    if (!delays_samples.empty())
        d_findings |= frame_flags::late_channels;
    else if (has_ici && has_unaligned_band(samples, plan, log_power))
        d_findings |= frame_flags::unaligned_band;
}

void fault_monitor::run(const sample_view& samples, frame_plan& plan, std::uint32_t& flags)
{
    const bool has_ici = flags & frame_flags::spilling;
    if (flags & frame_flags::retuned) {
        d_balance.forget();
        d_frames_between = 0;
    }
    // Inspect sooner after a gap, where channels may slip; when ICI begins; and while a fault
    // lasts.
    if ((flags & frame_flags::after_gap) || (has_ici && !d_had_ici) || (d_findings & faults))
        d_frames_between = std::min(d_frames_between, most_after_a_change);
    if (++d_frames_since > d_frames_between && plan.locked && plan.symbols >= fewest_symbols) {
        inspect(samples, plan, has_ici);
        d_had_ici = has_ici;
        d_frames_since = 0;
        d_frames_between = std::min(4 * d_frames_between + 3, most_frames_between);
    }
    plan.images = d_balance.images;
    plan.slips = d_slips;
    flags |= d_findings;
    if (d_frames_until_tone-- == 0) {
        d_has_tone = has_carrier_tone(samples, plan);
        d_frames_until_tone = most_after_a_change;
    }
    flags |= d_has_tone ? frame_flags::carrier_tone : 0;
}

} // namespace gr::hrf
