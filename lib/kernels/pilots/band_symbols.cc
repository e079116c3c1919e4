// SPDX-License-Identifier: GPL-3.0-or-later
#include "band_symbols.h"

#include "kernels/assumptions.h"
#include "kernels/math/complex_lanes.h"
#include "kernels/math/rows.h"
#include "kernels/require.h"

#include <gnuradio/hrf/sent_symbols.h>

namespace gr::hrf
{
namespace
{

HRF_VECTORISE float match(const cf32* a, const cf32* b, int count)
{
    return std::norm(correlate(a, b, count));
}

} // namespace

std::vector<cf32> sent_in(const pilot_band& layout, const frame_timing& timing,
                          const frame_info& info)
{
    if (!layout.sent)
        return {};
    const double within_s = timing.samples / timing.sample_rate_hz / 2;
    auto values = info.flags & frame_flags::has_time
                      ? layout.sent->find(info.seconds, info.fraction_s, within_s)
                      : layout.sent->find(0, info.sample / timing.sample_rate_hz, within_s);
    const bool fits = values.size() == layout.symbols.size() * layout.subcarriers.size() &&
                      std::isnormal(power_of(values.data(), 1, values.size()));
    return fits ? values : std::vector<cf32>{};
}

band_symbols::band_symbols(const pilot_config& config, int band)
    : d_layout(config.bands[band]), d_timing(config.timing),
      d_elements(config.estimator.array.positions_m.size()),
      d_uplink(config.estimator.bands[band].uplink)
{
    const std::size_t width = d_layout.subcarriers.size(), count = d_layout.pilots.size();
    require(count == 0 || count == width * d_layout.symbols.size(),
            "pilots must be symbols by subcarriers");
    if (d_layout.data_points > 0) {
        if (d_uplink)
            decisions.emplace(d_elements, d_layout);
        return;
    }
    for (std::size_t i = 0; i < 2 * count; ++i) {
        require(std::norm(d_layout.pilots[i % count]) > 0, "pilots: none may be zero");
        d_values.push_back(d_layout.pilots[i % count]);
        d_changes.push_back(d_layout.pilots[(i + width) % count] * std::conj(d_values[i]));
    }
}

//! Finds the sender's first symbol by differential correlation with the pilots. From symbol to
//! symbol a path rotates alike on every subcarrier, so the channel drops out.
void band_symbols::follow_frame_start(const cf32* frame)
{
    const int width = d_layout.subcarriers.size(), rows = d_layout.symbols.size();
    const int plane = d_elements * width, count = (rows - 1) * width;
    int channel = 0;
    double loudest = 0;
    for (int n = 0; n < d_elements; ++n)
        if (const double power = power_of(frame + rows / 2 * plane + n * width, 1, width);
            power > loudest)
            std::tie(loudest, channel) = std::pair(power, n);
    const float unit = 1 / std::sqrt(loudest + 1e-60);
    d_heard.resize(count);
    for (int row = 0; row + 1 < rows; ++row) {
        const cf32* symbol = frame + row * plane + channel * width;
        for (int k = 0; k < width; ++k)
            d_heard[row * width + k] = (symbol[plane + k] * unit) * std::conj(symbol[k] * unit);
    }
    const double chance =
        power_of(d_heard.data(), 1, count) * power_of(d_changes.data(), 1, count) / count;
    const auto score = [&](int symbol) {
        return match(d_heard.data(), &d_changes[symbol * width], count) / chance;
    };
    if (score(d_first_symbol) > assumed::same_start)
        return;
    double best = assumed::new_start;
    for (int symbol = 0; symbol < rows; ++symbol)
        if (const double trial = score(symbol); trial > best)
            std::tie(best, d_first_symbol) = std::pair(trial, symbol);
}

bool band_symbols::find(const cf32* frame, const frame_info& info)
{
    const cf32* const before = values;
    have_changed = true;
    values = nullptr;
    reliability = nullptr;
    if (decisions) {
        decisions->run(frame);
        if (decisions->is_sound) {
            values = decisions->decided.data();
            reliability = decisions->reliability.data();
        }
        return decisions->is_sound;
    }
    if (d_layout.data_points > 0) {
        d_values = sent_in(d_layout, d_timing, info);
        values = d_values.empty() ? nullptr : d_values.data();
        return values;
    }
    if (d_uplink && !d_values.empty() && d_layout.symbols.size() > 1)
        follow_frame_start(frame);
    values = d_values.empty() ? nullptr : &d_values[d_first_symbol * d_layout.subcarriers.size()];
    have_changed = values != before;
    return true;
}

} // namespace gr::hrf
