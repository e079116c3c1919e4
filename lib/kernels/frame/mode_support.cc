// SPDX-License-Identifier: GPL-3.0-or-later

#include "mode_support.h"

#include "kernels/require.h"

#include <algorithm>

namespace gr::hrf
{
namespace
{

enum class support { honoured, refused, unused };

//! The methods that work on covariances take all of these. Any other setting works in every mode.
struct setting {
    const char* name;
    bool is_set;
    support by_pilot_ml, by_moving;
    const char* reason; //!< the message's text after the mode's name
};

std::vector<setting> settings_of(const estimator_config& config, const window_config& window)
{
    const estimator_options& options = config.options;
    const auto any_band = [&](auto has_it) {
        return std::any_of(config.bands.begin(), config.bands.end(), has_it);
    };
    constexpr support honoured = support::honoured, refused = support::refused,
                      unused = support::unused;
    return {
        {"published", options.published, refused, refused, " takes no published steps"},
        {"forward_backward", options.forward_backward, refused, refused,
         " takes no forward-backward averaging"},
        {"subarrays", options.subarrays != 1, refused, refused, " takes no subarrays"},
        {"window", window.kind != averaging::frame, refused, refused,
         " averages no covariances; smooth its results with track"},
        {"frequencies_hz", any_band([](auto& band) { return band.frequencies_hz.size() > 1; }),
         refused, refused, " takes each band whole"},
        {"flat_map", options.flat_map, honoured, refused,
         "'s map is over range and speed, so it has no angles to keep"},
        {"visible_targets", any_band([](auto& band) { return band.visible_targets.has_value(); }),
         unused, unused, " does not use it, and looks for every target in every band"},
    };
}

} // namespace

std::vector<warning> check_mode_support(const estimator_config& config, const window_config& window)
{
    const estimator_options& options = config.options;
    require(!options.moving || options.method == "auto" || options.method == "pilot-ml",
            "moving: works with auto and pilot-ml, not with ", options.method);
    require(options.false_alarm_rate > 0 && options.false_alarm_rate < 1,
            "false_alarm_rate: must be above 0 and below 1, not ", options.false_alarm_rate);
    const std::string mode = options.moving ? "moving" : "pilot-ml";
    std::vector<warning> warnings;
    for (const setting& row : settings_of(config, window)) {
        const support level = options.moving ? row.by_moving : row.by_pilot_ml;
        const std::string text = row.name + (": " + mode) + row.reason;
        require(!row.is_set || level != support::refused, text);
        if (row.is_set && level == support::unused)
            warnings.emplace_back(warn::unused_setting, text);
    }
    return warnings;
}

} // namespace gr::hrf
