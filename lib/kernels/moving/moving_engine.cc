// SPDX-License-Identifier: GPL-3.0-or-later

#include "moving_engine.h"

#include "assumptions.h"
#include "band_analysis.h"
#include "fusion.h"
#include "kernels/fit/error_sizes.h"
#include "kernels/frame/screening.h"
#include "kernels/pilots/geometry.h"
#include "kernels/require.h"

#include <deque>

namespace gr::hrf
{

struct moving_engine::state {
    explicit state(const dwell_plan& plan)
        : plan(plan), setup(plan.config.estimator), frame(setup),
          screen(plan.config.estimator.health), points(plan.config.estimator.spectrum_points),
          walls(setup.array)
    {
        for (int band = 0; band < setup.band_count(); ++band)
            bands.emplace_back(setup, plan, band);
    }

    std::optional<warning> analyse(dwell& frames, result& out);
    direction_variance both_ways(const direction& toward, double variance) const;
    void report_bands(const dwell& frames, const band_set& restless, result& out) const;
    target_estimate describe(const mover& own);
    void report_movers(const std::vector<mover>& movers, std::optional<int> wanted, result& out);

    const dwell_plan& plan;
    station setup;
    frame_data frame;
    screening screen;
    const int points;
    wall_map walls;
    std::deque<band_analysis> bands;
};

std::optional<warning> moving_engine::state::analyse(dwell& frames, result& out)
{
    std::vector<const void*> items;
    for (const auto& item : frames.items)
        items.push_back(item.data());
    const auto fault = screen.run(frame, items.data(), &frames.info, out);
    if (frames.fault)
        return warning{warn::unusable, frames.fault};
    if (fault)
        return fault;
    for (int band = 0; band < setup.band_count(); ++band)
        bands[band].run(frames.bands[band], frames.frames, frame.slices[0].nuisance);
    if (std::none_of(bands.begin(), bands.end(), [](const auto& band) { return band.is_used; }))
        out.warn(warn::unusable,
                 "no band can show motion: that takes six symbols or more in a dwell, and either "
                 "a downlink's pilots, or three antennas and a signal above the noise");
    return {};
}

//! From the coordinate's variance. What blurs one part blurs the other by its own slope.
direction_variance moving_engine::state::both_ways(const direction& toward, double variance) const
{
    const direction_variance unit = setup.array.from_phase_errors(1, toward);
    return {variance, variance * unit.tilt / unit.coordinate};
}

void moving_engine::state::report_bands(const dwell& frames, const band_set& restless,
                                        result& out) const
{
    for (int index = 0; index < setup.band_count(); ++index) {
        const band_analysis& band = bands[index];
        const band_config& own = setup.bands[index];
        if (frames.bands[index].has_wrong_pilots && out.method == "pilot-ml")
            out.warn(warn::wrong_pilots,
                     "band " + own.name +
                         " holds a signal that its pilots do not explain, so it "
                         "gives no ranges; check the pilots and the frame's start");
        if (frames.bands[index].lacks_reference &&
            (out.method == "pilot-ml" || plan.config.bands[index].sent))
            out.warn(warn::no_reference,
                     "what band " + own.name + " sent is not known, so it gives no ranges");
        if (band.lacks_still_reference)
            out.warn(warn::no_still_reference,
                     "band " + own.name +
                         " has neither known pilots nor QAM, so its strongest path is taken to "
                         "stand still; give its pilots");
        else if (restless[index])
            out.warn(warn::moving_user,
                     "band " + own.name +
                         (own.uplink
                              ? " is left out: its user moves, and the clutter with it"
                              : " is left out: without its pilots, its clutter seems to move"));
        if (band.is_used && !band.found.may_move &&
            band.found.unexplained > 2 * assumed::poor_response_error)
            out.warn(warn::poor_fit, poor_fit_warning);
        if (own.uplink && !band.user)
            out.silent_users.push_back(own.name);
        if (!band.user ||
            !setup.array.is_in_view(*band.user, both_ways(*band.user, band.user->variance)))
            continue;
        user_estimate& user = out.users.emplace_back();
        setup.array.describe(
            *band.user,
            with_array_error(frame, *band.user, both_ways(*band.user, band.user->variance), 0),
            user, own.user_angle_deg);
        user.snr_db = 10 * std::log10(band.user->power + 1e-12);
        user.band = own.name;
        user.direct_path = "nulled";
        for (const user_estimate& decided : frames.decisions.users)
            user.evm_db = decided.band == own.name ? decided.evm_db : user.evm_db;
    }
    out.warnings.insert(out.warnings.end(), frames.decisions.warnings.begin(),
                        frames.decisions.warnings.end());
}

target_estimate moving_engine::state::describe(const mover& own)
{
    const echo& first = *own.echoes[0];
    target_estimate target;
    setup.array.describe(
        own, with_array_error(frame, own, both_ways(own, own.variance), std::min(first.stray, 1.0)),
        target);
    target.snr_db = 10 * std::log10(first.snr + 1e-12);
    target.is_ranged = plan.config.estimator.options.method == "pilot-ml" ||
                       std::any_of(bands.begin(), bands.end(),
                                   [](const auto& band) { return band.found.is_ranged; });
    for (int band = 0; band < setup.band_count(); ++band) {
        const echo* path = own.in_band(band);
        if (!path)
            continue;
        target.bands.push_back(setup.bands[band].name);
        const double hz_a_mps = 2 * plan.bands[band].centre_hz / light_speed_mps;
        if (bands[band].found.is_ranged && (!target.where || path == &first)) {
            target.where = {path->range_m, path->range_std_m, path->rate_mps, path->rate_std_mps};
            place(target, *target.where);
        } else if (setup.uplinks[band] && target.is_ranged) {
            target.bistatic.push_back({setup.bands[band].name, 2 * path->range_m,
                                       2 * path->range_std_m, -hz_a_mps * path->rate_mps,
                                       hz_a_mps * path->rate_std_mps});
        }
    }
    if (points > 0 && own.mirrored < 0)
        target.doppler_db = bands[first.band].doppler_profile(first, points);
    return target;
}

void moving_engine::state::report_movers(const std::vector<mover>& movers,
                                         std::optional<int> wanted, result& out)
{
    const auto in_view = [&](const mover& own) {
        return setup.array.is_in_view(own, both_ways(own, own.variance));
    };
    std::vector<const mover*> targets;
    for (const mover& own : movers)
        if (own.mirrored < 0 && in_view(own))
            targets.push_back(&own);
    warn_of_count(targets.size(), wanted.value_or(std::min<int>(targets.size(), max_targets)), out);
    targets.resize(std::min<std::size_t>(wanted.value_or(max_targets), targets.size()));
    std::stable_sort(targets.begin(), targets.end(), [&](const mover* a, const mover* b) {
        return setup.array.angle_deg(*a) < setup.array.angle_deg(*b);
    });
    for (const mover* target : targets) {
        for (const mover& own : movers)
            if (own.mirrored == target - movers.data() && in_view(own))
                out.images.push_back({describe(own), out.targets.size()});
        out.targets.push_back(describe(*target));
        if (setup.array.has_alias_in_view(*target))
            out.warn(warn::ambiguous, alias_warning);
    }
    std::stable_sort(out.images.begin(), out.images.end(),
                     [](const auto& a, const auto& b) { return a.angle_deg < b.angle_deg; });
    solve_geometry(out, plan.config);
}

moving_engine::moving_engine(const dwell_plan& plan)
{
    const estimator_options& options = plan.config.estimator.options;
    require(options.method == "auto" || options.method == "pilot-ml",
            "moving: works with auto and pilot-ml, not with ", options.method);
    require(!options.flat_map,
            "flat_map: moving's map is over range and speed, so it has no angles to keep");
    for (const band_config& band : plan.config.estimator.bands)
        require(band.frequencies_hz.size() == 1, "moving takes each band whole");
    require(options.false_alarm_rate > 0 && options.false_alarm_rate < 1,
            "false_alarm_rate: must be above 0 and below 1, not ", options.false_alarm_rate);
    d_state = std::make_unique<state>(plan);
}

moving_engine::~moving_engine() = default;

result moving_engine::estimate(dwell& frames, std::optional<int> targets)
{
    state& own = *d_state;
    result out;
    out.method = own.plan.config.estimator.options.method;
    out.dwell_frames = frames.frames;
    out.dwell_s = frames.frames * own.plan.config.timing.period_s;
    out.slowest_mps = assumed::slowest_cells * light_speed_mps /
                      own.plan.bands[own.plan.main_band].centre_hz / 2 / out.dwell_s;
    out.spectrum_db.assign(range_bins * own.points, NAN);
    out.doppler_db.assign(own.points, NAN);
    if (const auto fault = own.analyse(frames, out)) {
        out.warnings.push_back(*fault);
        return out;
    }
    if (frames.frames < own.plan.frames)
        out.warn(warn::short_dwell,
                 "a break in the frames ended this dwell early, so slow and "
                 "weak targets may be missing; see dwell_frames and slowest_mps");
    std::vector<const band_echoes*> echoes;
    for (const band_analysis& band : own.bands)
        echoes.push_back(&band.found);
    const fused_scene scene = fuse(own.setup, echoes, own.walls);
    own.report_bands(frames, scene.restless, out);
    own.report_movers(scene.movers, targets, out);
    const auto shown = std::max_element(own.bands.begin(), own.bands.end(), [](auto& a, auto& b) {
        return std::tuple(a.is_used, a.found.is_ranged, !a.found.may_move) <
               std::tuple(b.is_used, b.found.is_ranged, !b.found.may_move);
    });
    if (own.points > 0 && shown->is_used)
        out.spectrum_db = shown->range_doppler_map(own.points);
    return out;
}

} // namespace gr::hrf
