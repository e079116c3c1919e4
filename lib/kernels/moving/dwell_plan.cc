// SPDX-License-Identifier: GPL-3.0-or-later

#include "dwell_plan.h"

#include "assumptions.h"
#include "kernels/pilots/band_search.h"
#include "kernels/require.h"

#include <numeric>

namespace gr::hrf
{
namespace
{

constexpr std::int64_t most_values = 1 << 23, most_rows = 1 << 16;
constexpr int noise_rows = 32; // even a short dwell needs Doppler bins that show the noise

std::vector<int> split(const std::vector<int>& symbols, int frame_symbols, int rows)
{
    std::vector<int> firsts;
    for (int row = 0; row <= rows; ++row)
        firsts.push_back(
            std::lower_bound(symbols.begin(), symbols.end(), row * (frame_symbols / rows)) -
            symbols.begin());
    return firsts;
}

double strongest_alias(const std::vector<int>& firsts)
{
    const int rows = firsts.size() - 1;
    double strongest = 0;
    for (int order = 1; order <= std::min(rows / 2, 64); ++order) {
        cf64 sum = 0;
        for (int row = 0; row < rows; ++row)
            sum += std::polar<double>(firsts[row + 1] - firsts[row], 2 * pi * order * row / rows);
        strongest = std::max(strongest, std::norm(sum / double(firsts.back())));
    }
    return strongest;
}

} // namespace

band_rows::band_rows(const pilot_band& layout, const frame_timing& timing, bool uplink,
                     double frames)
    : subcarriers(layout.subcarriers, layout.offsets_hz),
      centre_hz(layout.carrier_hz +
                std::accumulate(layout.offsets_hz.begin(), layout.offsets_hz.end(), 0.0) /
                    layout.offsets_hz.size())
{
    require(layout.carrier_hz > 0 && centre_hz > 0, "moving: each band needs its carrier_hz");
    require(grid_axis(layout.symbols, layout.times_s).size() > 0 && layout.symbols[0] >= 0 &&
                layout.symbols.back() < timing.symbols,
            "moving: a band's symbols must lie within the frame");
    if ((!layout.pilots.empty() || layout.data_points > 0) && layout.subcarriers.size() > 1)
        prefix_s = timing.samples / timing.sample_rate_hz / timing.symbols -
                   (layout.subcarriers[1] - layout.subcarriers[0]) /
                       (layout.offsets_hz[1] - layout.offsets_hz[0]);
    // Rows a frame. The downlink's speeds are reported, so it samples Doppler twice as fast.
    const double wanted = std::max((uplink ? 4 : 8) * assumed::fastest_mps * centre_hz /
                                       light_speed_mps * timing.period_s,
                                   (uplink ? 1 : 2) * noise_rows / frames);
    for (int rows = 1; rows <= timing.symbols; ++rows) {
        if (timing.symbols % rows)
            continue;
        const std::vector<int> firsts = split(layout.symbols, timing.symbols, rows);
        if (const double share = strongest_alias(firsts); share < 0.5) {
            first_symbols = firsts;
            alias = share;
        }
        if (rows >= wanted)
            break;
    }
    step_s = timing.period_s / a_frame();
    double sum = 0;
    for (int row = 0; row < a_frame(); ++row) {
        const auto first = layout.times_s.begin() + first_symbols[row];
        const double offset =
            (std::accumulate(first, first + symbols(row), 0.0) / std::max(symbols(row), 1) -
             layout.times_s[0]) /
                step_s -
            row;
        sum += offset * symbols(row) / layout.symbols.size();
        jitter += offset * offset * symbols(row) / layout.symbols.size();
    }
    jitter = std::max(jitter - sum * sum, 0.0);
}

dwell_plan::dwell_plan(const pilot_config& config)
    : config(config), elements(config.estimator.array.positions_m.size()),
      frames(config.estimator.options.dwell_frames)
{
    const frame_timing& timing = config.timing;
    require(!config.bands.empty() && config.bands.size() == config.estimator.bands.size(),
            "each band needs its grid");
    require(timing.symbols > 0 && timing.period_s > 0, "moving needs the frame's timing");
    const auto& roles = config.estimator.bands;
    main_band = std::min_element(roles.begin(), roles.end(),
                                 [](auto& a, auto& b) { return a.uplink < b.uplink; }) -
                roles.begin();
    const double usual_s =
        std::min(light_speed_mps / config.bands[main_band].carrier_hz / 2 / assumed::speed_cell_mps,
                 assumed::longest_dwell_s);
    // Slow packets need longer, since the CFAR threshold takes its noise from many Doppler bins.
    const double for_noise =
        std::min(std::ceil(double(noise_rows) / config.bands[main_band].symbols.size()),
                 std::round(assumed::longest_dwell_s / timing.period_s));
    wanted_frames =
        frames > 0 ? frames : std::max({std::round(usual_s / timing.period_s), for_noise, 1.0});
    const double stated_s = frames > 0 ? 0 : config.estimator.options.dwell_s;
    require(stated_s >= 0, "dwell_s: must be 0 or more, not ", stated_s);
    if (stated_s > 0)
        wanted_frames = std::max(std::round(stated_s / timing.period_s), 1.0);
    std::int64_t values = 0, rows = 0;
    for (const pilot_band& layout : config.bands) {
        require(layout.pilots.empty() ||
                    layout.pilots.size() == layout.symbols.size() * layout.subcarriers.size(),
                "pilots must be symbols by subcarriers");
        const band_rows& band = bands.emplace_back(
            layout, timing, config.estimator.bands[bands.size()].uplink, wanted_frames);
        values += std::int64_t(band.a_frame()) *
                  std::max(elements * band.subcarriers.size(), padded_size(band.subcarriers));
        rows = std::max<std::int64_t>(rows, band.a_frame());
    }
    const int most = std::min(most_values / values, most_rows / rows);
    require(most > 0, "moving: one frame of this station is over the limit of ", most_values,
            " values in a dwell");
    require(frames >= 0 && frames <= most, "dwell_frames: this station allows 1 to ", most,
            ", not ", frames);
    require(stated_s == 0 || wanted_frames <= most, "dwell_s: this station allows up to ",
            most * timing.period_s, ", not ", stated_s);
    frames = std::min<double>(wanted_frames, most);
}

} // namespace gr::hrf
