// SPDX-License-Identifier: GPL-3.0-or-later

#include "prefix_timing.h"

#include <algorithm>
#include <utility>

namespace gr::hrf
{
namespace
{

// Lock thresholds. The contrast is the squared ratio of the prefix correlation to its standard
// deviation elsewhere in the symbols.
constexpr double contrast_to_acquire = 20;
constexpr double contrast_to_hold = 6;
// For a thin signal, tested only at the predicted start. Noise passes in one frame of seven.
constexpr double contrast_to_coast = 2;
constexpr int frames_to_stay_thin = 10; // LTE's radio frame, in which some subframes are busy
// A correlation coefficient that locks by itself; repetitive preambles have little contrast.
constexpr double certain_correlation = 0.75;
constexpr int certain_samples = 96;
// Below this, one symbol's prefix is too noisy to tell where a burst starts or ends.
constexpr double readable_correlation = 0.3;
constexpr double share_of_a_good_symbol = 0.4;
// For hold(). A correlation over 0.9 needs 10 dB of SNR and rules out a timing slip. At 20 ppm, 7
// frames of 10,000 samples drift by 1.4 samples.
constexpr double held_correlation = 0.9;
constexpr int frames_held = 7;
constexpr int shortest_burst = 3;
constexpr int fewest_stretches = 3; // two bursts may share a timing by chance

} // namespace

prefix_correlation::sum prefix_timing::prefix(std::int64_t start, int symbol) const
{
    return d_correlation.over(start + d_grid.symbol_start(symbol), d_grid.cp_length(symbol));
}

int prefix_timing::symbols_before(std::int64_t start, std::int64_t limit) const
{
    int count = 0;
    while (count < d_grid.symbols() && start + d_grid.symbol_start(count + 1) - lookback() <= limit)
        ++count;
    return count;
}

std::int64_t prefix_timing::best_start(std::int64_t low, std::int64_t high,
                                       std::int64_t limit) const
{
    std::vector<cf64> totals(high - low);
    for (int symbol = 0; symbol < d_grid.symbols(); ++symbol) {
        const std::int64_t first = low + d_grid.symbol_start(symbol);
        const std::int64_t room = limit + lookback() - low - d_grid.symbol_start(symbol + 1);
        const int length = d_grid.cp_length(symbol);
        for (std::int64_t i = 0; i < std::min(high - low, room + 1); ++i)
            totals[i] += d_correlation.over(first + i, length).product;
    }
    const auto weaker = [](cf64 a, cf64 b) { return std::norm(a) < std::norm(b); };
    return low + (std::max_element(totals.begin(), totals.end(), weaker) - totals.begin());
}

/*!
 * Whether the frame is one sparse transmission, as from an idle LTE cell: symbols with one timing,
 * and empty ones between them. A lone burst is silent only before or after, and a burst with
 * another timing is not empty.
 */
bool prefix_timing::is_sparse(const symbol_run& run, const std::function<bool(int)>& follows) const
{
    std::vector<double> energies;
    int first = -1, last = -1, longest_pause = 0, stretches = 0;
    for (int symbol = 0; symbol < run.last; ++symbol) {
        if (!follows(symbol))
            continue;
        energies.push_back(prefix(run.start, symbol).energy);
        first = first < 0 ? symbol : first;
        stretches += last < 0 || symbol > last + 1;
        longest_pause = std::max(longest_pause, last < 0 ? 0 : symbol - last - 1);
        last = symbol;
    }
    if (stretches < fewest_stretches || std::max(first, run.last - 1 - last) > longest_pause + 1)
        return false;
    const auto middle = energies.begin() + energies.size() / 2;
    std::nth_element(energies.begin(), middle, energies.end());
    int foreign_symbols = 0;
    for (int symbol = 0; symbol < run.last; ++symbol)
        foreign_symbols += !follows(symbol) && prefix(run.start, symbol).energy > *middle;
    return foreign_symbols < 2;
}

prefix_timing::symbol_run prefix_timing::find_run(std::int64_t low, std::int64_t high,
                                                  std::int64_t limit) const
{
    symbol_run run;
    run.start = best_start(low, high, limit);
    const int count = run.last = symbols_before(run.start, limit);
    prefix_correlation::sum total;
    for (int symbol = 0; symbol < count; ++symbol)
        total += prefix(run.start, symbol);

    if (std::abs(total.product) > readable_correlation * total.energy) {
        const auto good = [&](int symbol) {
            const auto measured = prefix(run.start, symbol);
            return (measured.product * std::conj(total.product)).real() * total.energy >
                   share_of_a_good_symbol * std::norm(total.product) * measured.energy;
        };
        const auto opens_burst = [&](int symbol) {
            for (int i = symbol; i < std::min(symbol + shortest_burst, count); ++i)
                if (!good(i))
                    return false;
            return true;
        };
        // One bad symbol may be chance; two in a row are not.
        const auto ends_burst = [&](int symbol) {
            return symbol + 1 < count && !good(symbol) && !good(symbol + 1);
        };
        if (is_sparse(run, good) && (run.thin = run.locked = is_locked(run)))
            return run;
        const bool continues = !d_fresh && d_tracking && !ends_burst(0);
        // A repetitive preamble correlates at any timing for a few symbols, so search on past a run
        // that does not lock.
        for (run.last = 0; run.last < count && !run.locked;) {
            run.first = run.last;
            while (!(continues && run.first == 0) && run.first < count && !opens_burst(run.first))
                ++run.first;
            run.last = std::min(run.first + 1, count);
            while (run.last < count && !ends_burst(run.last))
                ++run.last;
            run.locked = is_locked(run);
        }
        return run;
    }
    run.thin = run.locked = is_locked(run);
    return run;
}

prefix_timing::symbol_run prefix_timing::find_earliest_run(std::int64_t low, std::int64_t high,
                                                           std::int64_t limit) const
{
    const symbol_run strongest = find_run(low, high, limit);
    if (!strongest.locked || strongest.first < shortest_burst)
        return strongest;
    const symbol_run earlier = find_earliest_run(
        low, high, strongest.start + d_grid.symbol_start(strongest.first) - lookback());
    return earlier.locked ? earlier : strongest;
}

bool prefix_timing::is_locked(const symbol_run& run) const
{
    return has_contrast(run, d_tracking ? contrast_to_hold : contrast_to_acquire);
}

bool prefix_timing::has_contrast(const symbol_run& run, double contrast) const
{
    const int count = run.last - run.first, length = d_grid.shortest_cp();
    if (count == 0)
        return false;
    prefix_correlation::sum inside;
    cf64 outside = 0;
    double outside_power = 0;
    int outside_count = 0;
    for (int symbol = run.first; symbol < run.last; ++symbol) {
        inside += prefix(run.start, symbol);
        const std::int64_t body = run.start + d_grid.body_start(symbol);
        // The last symbol's body pairs with samples beyond the run.
        for (int i = 0; i + length <= d_grid.fft_size && symbol + 1 < run.last; i += length) {
            const cf64 product = d_correlation.over(body + i, length).product;
            outside += product;
            outside_power += std::norm(product);
            ++outside_count;
        }
    }
    if (count < std::min(shortest_burst, d_grid.symbols()))
        return false;
    if (count * length >= std::min(certain_samples, d_grid.symbols() * length) &&
        std::abs(inside.product) > certain_correlation * inside.energy)
        return true;
    if (outside_count < 2)
        return false;
    const cf64 steady = outside / double(outside_count); // from a spur or a tone
    const double scatter = outside_power / outside_count - std::norm(steady);
    // A floor on the variance: at a burst's edge the prefixes hold more power than the samples that
    // `scatter` was measured on.
    const double white_scatter =
        inside.energy * inside.energy / (double(count) * length * d_grid.elements);
    return std::min(std::norm(inside.product), std::norm(inside.product - double(count) * steady)) >
           contrast * std::max(count * scatter, white_scatter);
}

timing::outcome prefix_timing::plan_frame(const symbol_run& run, const sample_view& samples)
{
    const bool cut_off =
        run.last < d_grid.symbols() && symbols_before(run.start, samples.end) <= run.last + 1;
    if (cut_off)
        return {{}, samples.end + 1};
    frame_plan plan;
    plan.start = run.start;
    plan.symbols = run.last;
    plan.fresh = std::exchange(d_fresh, false);
    const std::int64_t end = run.start + d_grid.symbol_start(run.last);
    plan.advance = d_correlation.safest_advance(plan, samples);
    if (end - plan.advance > samples.end)
        return {{}, samples.end + 1};
    const bool is_still = d_tracking && run.start == expected_start;
    expected_start = end;
    d_tracking = run.last == d_grid.symbols();
    d_fresh = !d_tracking;
    d_held_advance = plan.advance;
    d_frames_to_hold =
        d_tracking && d_thin_frames == 0 && !plan.fresh && is_still ? frames_held : 0;
    return {plan};
}

//! The fast path: keeps a stable timing without a search, if five symbols of the frame confirm it.
std::optional<frame_plan> prefix_timing::hold(const sample_view& samples)
{
    const int symbols = d_grid.symbols(), length = d_grid.shortest_cp();
    const std::int64_t end = expected_start + d_grid.frame_samples();
    if (d_frames_to_hold == 0 || symbols < 4 * shortest_burst || length < 16 ||
        end + lookback() + 1 > samples.end || expected_start < samples.begin)
        return {};
    for (const int symbol : {0, symbols / 3, 2 * symbols / 3, symbols - 2, symbols - 1}) {
        const std::int64_t window = expected_start + d_grid.body_start(symbol) - d_held_advance;
        const int width = std::min(length / 4, length - d_held_advance);
        d_correlation.compute(samples, window - width, window);
        const auto measured = d_correlation.over(window - width, width);
        if (!(std::abs(measured.product) > held_correlation * measured.energy)) {
            d_frames_to_hold = 0;
            return {};
        }
    }
    --d_frames_to_hold;
    frame_plan plan;
    plan.start = std::exchange(expected_start, end);
    plan.symbols = symbols;
    plan.advance = d_held_advance;
    plan.fresh = false;
    return plan;
}

timing::outcome prefix_timing::find(const sample_view& samples)
{
    if (auto plan = hold(samples))
        return {plan};
    while (true) {
        const std::int64_t low = expected_start - lookback();
        const std::int64_t high =
            low + (d_tracking ? 2 * lookback() + 1 : d_grid.symbol_start(d_grid.period()));
        const std::int64_t needed_end = high + d_grid.frame_samples();
        if (needed_end > samples.end && !samples.closed)
            return {{}, needed_end};
        const std::int64_t limit = std::min(needed_end, samples.end);
        if (symbols_before(low, limit) == 0)
            return {{}, samples.end + 1};
        d_correlation.compute(samples, low, limit - d_grid.fft_size);

        const symbol_run run =
            d_tracking ? find_run(low, high, limit) : find_earliest_run(low, high, limit);
        // A maximum on the edge of the search is the flank of a peak outside it.
        const bool on_edge =
            d_tracking && lookback() > 1 && (run.start == low || run.start == high - 1);
        d_thin_frames = run.thin ? frames_to_stay_thin : std::max(d_thin_frames - 1, 0);
        // In a thin signal, do not take a few busy symbols for a burst, or faint ones for a lost
        // lock.
        if (const int count = symbols_before(expected_start, limit);
            d_tracking && d_thin_frames > 0 &&
            (!run.locked || on_edge || run.last - run.first < count)) {
            const symbol_run whole{run.locked && !on_edge ? run.start : expected_start, 0, count};
            if (has_contrast(whole, contrast_to_coast))
                return plan_frame(whole, samples);
        }
        if (run.locked && run.first == 0 && !on_edge) {
            if (d_tracking)
                return plan_frame(run, samples);
            // Other bursts in view blur the timing, so look again at this one alone.
            symbol_run refined = run;
            refined.start = best_start(
                std::max(low, run.start - lookback()), std::min(high, run.start + lookback() + 1),
                std::min(limit, run.start + d_grid.symbol_start(run.last) + lookback()));
            return plan_frame(refined, samples);
        }
        d_fresh = true;
        if (std::exchange(d_tracking, false))
            continue;
        if (run.locked) {
            expected_start = run.start + d_grid.symbol_start(run.first);
            continue;
        }

        frame_plan plan;
        plan.start = std::max(expected_start, samples.begin);
        if (plan.start + d_grid.frame_samples() > samples.end)
            return {{}, samples.end + 1};
        plan.symbols = d_grid.symbols();
        plan.locked = false;
        expected_start = plan.start + d_grid.frame_samples();
        return {plan};
    }
}

} // namespace gr::hrf
