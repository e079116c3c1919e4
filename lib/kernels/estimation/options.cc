#include "options.h"

#include "classical.h"
#include "engine.h"
#include "kernels/require.h"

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

    const bool one_band = is_classical(options.method);
    const int elements = setup.elements() - (one_band ? options.subarrays - 1 : 0);
    for (int band = 0; band < setup.band_count(); ++band) {
        const int room = elements - 1 - setup.uplinks[band];
        const int seen = std::count_if(seen_by.begin(), seen_by.end(),
                                       [&](const band_set& bands) { return bands[band]; });
        require(seen <= room || (one_band && band != options.band), "targets: ", seen,
                " is more than the array can resolve; ", elements, " elements",
                elements < setup.elements() ? " in a subarray" : "", " resolve at most ", room,
                " in band ", setup.bands[band].name,
                setup.uplinks[band] ? ", beside its user" : "");
    }
}

} // namespace

const std::vector<std::string>& method_names()
{
    static const std::vector<std::string> names{
        "auto",     "fml",   "fml-nulled", "fused-music", "naive-music",
        "bartlett", "capon", "music",      "root-music",  "esprit"};
    return names;
}

void check_options(const station& setup, const estimator_options& options)
{
    const std::string& method = options.method;
    require(method != "pilot-ml", "method: pilot-ml needs the snapshots, not covariances, so it "
                                  "cannot be chosen here or while running");
    std::string choices;
    for (const std::string& name : method_names())
        choices += (choices.empty() ? "" : ", ") + name;
    require(std::count(method_names().begin(), method_names().end(), method), "method: '", method,
            "' is not one of ", choices);
    require(options.false_alarm_rate > 0 && options.false_alarm_rate <= 1,
            "false_alarm_rate: must be above 0 and at most 1, not ", options.false_alarm_rate);
    require(options.false_alarm_rate < 1 || (options.targets && method != "auto"),
            "false_alarm_rate: 1 turns detection off, so it needs a count and a method other than "
            "auto");
    require(!options.published || method == "fml" || method == "fused-music" ||
                method == "naive-music",
            "published: applies to fml, fused-music and naive-music, not to ", method);
    require(!options.published || method != "fused-music" || setup.downlinks.any(),
            "published: the paper's fused MUSIC starts from a downlink band, and there is none");
    require(options.band >= 0 && options.band < setup.band_count(), "band: there is no band ",
            options.band);
    require(options.subarrays >= 1 && options.subarrays < setup.elements(),
            "subarrays: must be 1 to ", setup.elements() - 1, ", not ", options.subarrays);
    require(
        is_classical(method) || (!options.forward_backward && options.subarrays == 1),
        "method: forward-backward averaging and subarrays apply to the classical methods, not to ",
        method);
    require(!needs_uniform_line(options) || setup.array.is_uniform(),
            "method: root-music, esprit, forward-backward averaging and subarrays need a uniform "
            "line array");
    if (const auto count = options.targets ? options.targets : setup.named_targets())
        check_count(setup, options, *count);
}

} // namespace gr::hrf
