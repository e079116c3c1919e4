// SPDX-License-Identifier: GPL-3.0-or-later

#include "method_table.h"

#include "classical.h"
#include "kernels/frame/direct_path.h"
#include "kernels/require.h"
#include "published.h"

namespace gr::hrf
{
namespace
{

void check_count(const station& setup, const estimator_options& options, int count)
{
    require(count >= 0 && count <= max_targets, "targets: must be 0 to ", max_targets,
            " or auto, not ", count);
    require(count >= setup.named_targets().value_or(0), "targets: ", count,
            " is too few, as the bands' visible_targets name ", setup.named_targets().value_or(0));
    const auto seen_by = setup.visibility(count);
    for (int target = 0; target < count; ++target)
        require(seen_by[target].any(), "targets: no band's visible_targets holds target ", target);

    const bool one_band = find_method(options.method).is_one_band;
    const int elements = setup.elements() - (one_band ? options.subarrays - 1 : 0);
    for (int band = 0; band < setup.band_count(); ++band) {
        const int room = elements - 1 - setup.uplinks[band];
        const int visible = std::count_if(seen_by.begin(), seen_by.end(),
                                          [&](const band_set& bands) { return bands[band]; });
        require(visible <= room || (one_band && band != options.band), "targets: ", visible,
                " is more than the array can resolve; ", elements, " elements",
                elements < setup.elements() ? " in a subarray" : "", " resolve at most ", room,
                " in band ", setup.bands[band].name,
                setup.uplinks[band] ? ", beside its user" : "");
    }
}

spectral_answer fml(const method_input& in)
{
    // A direct path that one steering vector cannot describe is nulled all the same.
    frame_data& frame = in.fit.frame;
    return {in.run_fml(frame.unmodelled.any() ? frame.unmodelled & find_direct_paths(frame)
                                              : band_set{}),
            {}};
}

spectral_answer fml_nulled(const method_input& in)
{
    return {in.run_fml(in.fit.setup.uplinks & in.fit.frame.bands), {}};
}

spectral_answer algorithm_1(const method_input& in)
{
    return {published_fml(in.fit, in.targets, in.options.iterations), {}};
}

spectral_answer algorithm_2(const method_input& in)
{
    return published_fused_music(in.fit.frame, in.targets, in.options);
}

spectral_answer fused(const method_input& in) { return fused_music(in.fit, in.targets); }
spectral_answer naive(const method_input& in) { return naive_music(in.fit, in.targets.size()); }

template <classical_kind Kind>
method one_band(std::string_view name)
{
    const auto run = [](const method_input& in) {
        const auto is_seen = [&](const band_set& bands) { return bands[in.options.band]; };
        return classical(Kind, in.fit, in.options,
                         std::count_if(in.targets.begin(), in.targets.end(), is_seen));
    };
    return {name, run, nullptr, true, finds_roots(Kind)};
}

} // namespace

const std::vector<method>& methods()
{
    static const std::vector<method> table{
        {"auto"},
        {"fml", fml, algorithm_1},
        {"fml-nulled", fml_nulled},
        {"fused-music", fused, algorithm_2},
        {"naive-music", naive, naive},
        {"pilot-ml", nullptr, nullptr, false, false, true},
        one_band<classical_kind::bartlett>("bartlett"),
        one_band<classical_kind::capon>("capon"),
        one_band<classical_kind::music>("music"),
        one_band<classical_kind::root_music>("root-music"),
        one_band<classical_kind::esprit>("esprit"),
    };
    return table;
}

const method& find_method(std::string_view name)
{
    std::string choices;
    for (const method& row : methods()) {
        if (row.name == name)
            return row;
        choices.append(choices.empty() ? "" : ", ").append(row.name);
    }
    throw std::invalid_argument("method: '" + std::string(name) + "' is not one of " + choices);
}

void check_options(const station& setup, const estimator_options& options)
{
    const method& chosen = find_method(options.method);
    const std::string& method = options.method;
    require(!chosen.needs_pilots, "method: ", method,
            " needs the snapshots, not covariances, so it cannot be chosen here or while running");
    require(!options.moving, "moving: needs the snapshots, not covariances; use the receiver");
    require(options.false_alarm_rate > 0 && options.false_alarm_rate <= 1,
            "false_alarm_rate: must be above 0 and at most 1, not ", options.false_alarm_rate);
    require(options.false_alarm_rate < 1 || (options.targets && method != "auto"),
            "false_alarm_rate: 1 turns detection off, so it needs a count and a method other than "
            "auto");
    require(!options.published || chosen.published,
            "published: applies to fml, fused-music and naive-music, not to ", method);
    require(!options.published || chosen.published != algorithm_2 || setup.downlinks.any(),
            "published: the paper's fused MUSIC starts from a downlink band, and there is none");
    require(!options.published || !setup.array.has_elevation(),
            "published: the paper's steps find no elevations; leave out elevation_range_deg");
    require(options.band >= 0 && options.band < setup.band_count(), "band: there is no band ",
            options.band);
    require(options.subarrays >= 1 && options.subarrays < setup.elements(),
            "subarrays: must be 1 to ", setup.elements() - 1, ", not ", options.subarrays);
    require(
        chosen.is_one_band || (!options.forward_backward && options.subarrays == 1),
        "method: forward-backward averaging and subarrays apply to the classical methods, not to ",
        method);
    require(!(chosen.needs_uniform_line || is_smoothed(options)) || setup.array.is_uniform(),
            "method: root-music, esprit, forward-backward averaging and subarrays need a uniform "
            "line array, and cannot use a measured response");
    if (const auto count = options.targets ? options.targets : setup.named_targets())
        check_count(setup, options, *count);
}

} // namespace gr::hrf
