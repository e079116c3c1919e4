// SPDX-License-Identifier: GPL-3.0-or-later

#include "station.h"

#include "kernels/require.h"

#include <algorithm>

namespace gr::hrf
{
namespace
{

constexpr int max_spectrum_points = 8192;

//! The distinct steering frequencies; fills in each sub-band's index among them.
std::vector<double> index_frequencies(const std::vector<band_config>& bands,
                                      std::vector<std::vector<int>>& indices)
{
    require(!bands.empty() && bands.size() <= max_bands, "there must be 1 to ", max_bands,
            " bands, not ", bands.size());
    std::vector<double> distinct;
    for (const band_config& band : bands) {
        require(!band.frequencies_hz.empty() &&
                    band.frequencies_hz.size() == band.spreads_hz.size(),
                "band ", band.name, " needs a frequency and a spread for each sub-band");
        auto& band_indices = indices.emplace_back();
        for (const double frequency_hz : band.frequencies_hz) {
            band_indices.push_back(std::find(distinct.begin(), distinct.end(), frequency_hz) -
                                   distinct.begin());
            if (band_indices.back() == int(distinct.size()))
                distinct.push_back(frequency_hz);
        }
    }
    return distinct;
}

} // namespace

station::station(const estimator_config& config)
    : bands(config.bands), array(config.array, index_frequencies(bands, frequency_index)),
      coarse(array, array.has_elevation() ? 5 : 8), fine(array, array.has_elevation() ? 14 : 48),
      gain_variance(std::pow(config.array.gain_error_db * std::log(10) / 20, 2)),
      phase_variance(std::pow(config.array.phase_error_deg * rad_per_deg, 2))
{
    for (int band = 0; band < band_count(); ++band) {
        (bands[band].uplink ? uplinks : downlinks).set(band);
        const int carrier = bands[band].carrier;
        require(carrier >= 0 && carrier <= max_bands, "band ", bands[band].name,
                ": there is no carrier ", carrier);
        carriers.resize(std::max<int>(carriers.size(), carrier + 1));
        carriers[carrier].set(band);
    }

    const int points = config.spectrum_points;
    require(points == 0 || (points >= 2 && points <= max_spectrum_points),
            "spectrum_points must be 0, or 2 to ", max_spectrum_points, ", not ", points);
    const auto [low_deg, high_deg] = config.array.field_of_view_deg;
    std::vector<double> coordinates;
    for (int i = 0; i < points; ++i)
        coordinates.push_back(
            array.toward(low_deg + (high_deg - low_deg) * i / (points - 1)).coordinate);
    if (points > 0)
        display.emplace(array, coordinates);
}

std::vector<band_set> station::visibility(int count) const
{
    std::vector<band_set> sets(count);
    for (int band = 0; band < band_count(); ++band) {
        const auto& named = bands[band].visible_targets;
        for (int target = 0; target < count; ++target)
            sets[target][band] = !named || std::count(named->begin(), named->end(), target) > 0;
    }
    return sets;
}

std::optional<int> station::named_targets() const
{
    std::optional<int> count;
    for (const band_config& band : bands) {
        if (band.visible_targets)
            count = count.value_or(0);
        for (const int target : band.visible_targets.value_or(std::vector<int>{}))
            count = std::max(*count, target + 1);
    }
    return count;
}

} // namespace gr::hrf
