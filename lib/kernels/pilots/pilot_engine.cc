// SPDX-License-Identifier: GPL-3.0-or-later

#include "pilot_engine.h"

#include "band_symbols.h"
#include "kernels/assumptions.h"
#include "kernels/fit/error_sizes.h"
#include "kernels/frame/mode_support.h"
#include "kernels/methods/engine.h"
#include "kernels/report/geometry.h"
#include "kernels/report/targets.h"
#include "kernels/require.h"
#include "map_rows.h"
#include "pilot_search.h"

#include <cstring>
#include <utility>

namespace gr::hrf
{

struct pilot_engine::state {
    explicit state(const pilot_config& config)
        : config(config), setup(config.estimator), frame(setup), search(setup, config),
          items(setup.band_count(),
                std::vector<double>(covariance_item_bytes(setup.elements(), 1) / sizeof(double)))
    {
        for (int band = 0; band < setup.band_count(); ++band)
            symbols.emplace_back(config, band);
    }

    void load();
    std::optional<warning> condition(conditioning& conditioner);
    double snr_db(const pilot_band_state& band, const pilot_path& path) const;
    detection detect(const pilot_band_state& band, const pilot_path& path, double offset_hz) const;
    fused_target fuse(int index, double offset_hz) const;
    void report_band(const pilot_band_state& band, const result& by_covariance);
    void report();
    std::vector<float> range_angle_map();

    pilot_config config;
    station setup;
    frame_data frame;
    pilot_search search;
    std::vector<std::vector<double>> items;
    std::deque<band_symbols> symbols;
    band_set blind; //!< the bands whose symbols are not known in this frame
    covariance_detector fallback = auto_detector(config.estimator);
    std::optional<cell_map> display_map;

    // Of the frame under way.
    std::vector<const cf32*> frames;
    frame_info info;
    std::optional<warning> fault;
    result out;
};

void pilot_engine::state::load()
{
    // The checks on a frame's health work on covariances, so it makes those too.
    double loudest_user = 0;
    for (pilot_band_state& band : search.bands) {
        auto& item = items[band.index];
        std::fill(item.begin(), item.end(), 0);
        std::memcpy(item.data(), &info, sizeof info);
        if (!frames[band.index])
            continue;
        band_symbols& carried = symbols[band.index];
        blind[band.index] = !carried.find(frames[band.index], info);
        if (carried.have_changed)
            band.fit.expect(carried.values, carried.reliability);
        const double scale = band.fit.load(frames[band.index], setup.uplinks[band.index]);
        double* values = item.data() + sizeof info / sizeof(double);
        *values = band.fit.snapshots();
        Eigen::Map<cmatrix> covariance(reinterpret_cast<cf64*>(values + 1), setup.elements(),
                                       setup.elements());
        covariance = band.fit.covariance().conjugate() / (scale * scale);
        if (setup.uplinks[band.index] && info.flags & frame_flags::spilling)
            loudest_user = std::max(loudest_user, covariance.trace().real());
        band.ici_power = band.power_scale = scale * scale;
    }
    for (pilot_band_state& band : search.bands)
        band.ici_power *= assumed::uncancelled_ici * loudest_user;
}

std::optional<warning> pilot_engine::state::condition(conditioning& conditioner)
{
    std::vector<const void*> pointers;
    for (const auto& item : items)
        pointers.push_back(item.data());
    if (auto found = conditioner.run(frame, pointers.data(), nullptr, out))
        return std::count(frames.begin(), frames.end(), nullptr)
                   ? warning{warn::unusable, "the frame is cut short, and pilot-ml needs all of it"}
                   : *found;
    if (info.flags & frame_flags::unlocked)
        return warning{warn::unusable, "without timing, the pilots cannot be found"};
    for (pilot_band_state& band : search.bands)
        band.used = frame.bands[band.index] && !blind[band.index];
    // Drifting clutter stays in its delay-Doppler cell, where the search can tell it from echoes.
    conditioner.empty_scene().remove(frame, false);
    for (const slice& part : frame.slices) {
        band_fit& fit = search.bands[part.band].fit;
        fit.correct_channels(frame.correction(part.band));
        if (part.nuisance.cols() > 0)
            fit.null_directions(part.nuisance);
    }
    return {};
}

double pilot_engine::state::snr_db(const pilot_band_state& band, const pilot_path& path) const
{
    return 10 * std::log10(path.power / band.noise + 1e-12);
}

detection pilot_engine::state::detect(const pilot_band_state& band, const pilot_path& path,
                                      double offset_hz) const
{
    const grid_axis &across = band.fit.subcarriers, &along = band.fit.symbols;
    detection found{path.toward(), band.index, path.variance[coordinate_axis]};
    const bool is_downlink = setup.downlinks[band.index];
    if (across.period == 0 || path.gain < 0.8 * band.cell_threshold ||
        !(is_downlink || band.direct()))
        return found;
    // A monostatic echo has no carrier frequency offset, so what the front end removed was Doppler.
    const pilot_path origin =
        is_downlink ? pilot_path{{0, -config.round_trip_s, -offset_hz}} : *band.direct();
    found.range_m = light_speed_mps / 2 *
                    across.wrap(origin.minus_delay() - path.minus_delay(),
                                -across.cell / (is_downlink ? 4 : 1));
    found.range_std_m =
        light_speed_mps / 2 * std::sqrt(path.variance[delay_axis] + origin.variance[delay_axis]);
    if (along.period == 0) // one symbol shows no Doppler
        return found;
    const double mps_per_hz = wavelength_m(config.bands[band.index]) / 2;
    found.rate_mps = -mps_per_hz * along.wrap(path.doppler() - origin.doppler(), -along.period / 2);
    found.rate_std_mps =
        mps_per_hz * std::sqrt(path.variance[doppler_axis] + origin.variance[doppler_axis]);
    return found;
}

fused_target pilot_engine::state::fuse(int index, double offset_hz) const
{
    const pilot_target& fitted = search.targets[index];
    fused_target target{
        fitted, with_array_error(frame, fitted, fitted.variance, fitted.response_error), 0, {}};
    double gains = 1e-30;
    for (const pilot_band_state& band : search.bands) {
        if (const pilot_path* path = band.path_of(index)) {
            target.detections.push_back(detect(band, *path, offset_hz));
            target.snr_db += path->gain * snr_db(band, *path);
            gains += path->gain;
        }
    }
    target.snr_db /= gains;
    return target;
}

void pilot_engine::state::report_band(const pilot_band_state& band, const result& by_covariance)
{
    const band_config& named = setup.bands[band.index];
    const pilot_path* direct = band.used ? band.direct() : nullptr;
    const auto& decisions = symbols[band.index].decisions;
    if (band.used && band.is_crowded)
        warn_of_poor_fit(out);
    if (decisions && (!blind[band.index] || band.wrong_pilots))
        warn_of_decisions(*decisions, named.name, out);
    if (double echoes = band.nulled ? band.nulled->power : 0;
        (band.used || band.wrong_pilots) && !band.fit.paths.empty()) {
        for (const pilot_path& path : band.fit.paths)
            echoes += path.power;
        check_noise_floor(frame, band.index, (band.noise - band.ici_power) / band.power_scale,
                          echoes / band.power_scale, out);
    }
    const auto& users = by_covariance.users;
    const auto user = std::find_if(users.begin(), users.end(),
                                   [&](const auto& found) { return found.band == named.name; });
    if (blind[band.index] && !named.uplink) {
        warn_of_no_reference(named, out);
    } else if (user != users.end()) {
        out.users.push_back(*user);
        out.warn(warn::undecided,
                 "the symbols of band " + named.name +
                     " cannot be decided, so only its covariance is used; its signal is too "
                     "weak for its modulation, or that is wrong");
    } else if (band.wrong_pilots && !blind[band.index]) {
        warn_of_wrong_pilots(named, "is left out", out);
    } else if (named.uplink && !direct) {
        out.silent_users.push_back(named.name);
    } else if (named.uplink) {
        direction_variance variance =
            with_array_error(frame, direct->toward(), direct->toward_variance(),
                             std::max(search.array_error, band.nulled ? band.direct_misfit : 0));
        if (const double bias = band.unbiased_direct - direct->toward().coordinate;
            std::isfinite(bias) && search.may_hide_an_echo(band))
            variance.coordinate = std::max(variance.coordinate, bias * bias);
        if (user_estimate* added = report_user(setup, band.index, direct->toward(), variance,
                                               named.user_angle_deg.has_value(), out)) {
            added->snr_db = snr_db(band, *direct);
            added->direct_path = band.nulled ? "nulled" : "modelled";
            added->evm_db = decisions ? decisions->evm_db : NAN;
        }
    }
}

void pilot_engine::state::report()
{
    // A band whose symbols are not known still has its covariance.
    for (const pilot_band_state& band : search.bands)
        if (band.wrong_pilots && config.bands[band.index].data_points > 0)
            blind.set(band.index);
    const result by_covariance = (blind &= frame.bands).any() ? fallback(frame, blind) : result{};
    for (const warning& finding : by_covariance.warnings)
        if (finding.distrusts && !by_covariance.targets.empty())
            out.warn({finding.code.c_str(), true}, finding.text);
    for (const pilot_band_state& band : search.bands)
        report_band(band, by_covariance);

    std::vector<fused_target> targets;
    for (const pilot_target& target : search.targets) {
        targets.push_back(fuse(targets.size(), out.info.frequency_offset_hz));
        if (setup.array.is_in_view(target, target.variance) &&
            is_poor_response(target.response_error, degrees_of_response(frame)))
            warn_of_poor_fit(out);
    }
    merge_targets(setup, by_covariance.targets, targets);
    const auto rank = [&](const fused_target& target) {
        const auto has_range = [&](const detection& path) {
            return setup.downlinks[path.band] && !std::isnan(path.range_m);
        };
        return std::pair(std::any_of(target.detections.begin(), target.detections.end(), has_range),
                         target.snr_db);
    };
    std::sort(targets.begin(), targets.end(), [&](auto& a, auto& b) { return rank(a) > rank(b); });
    report_targets(setup, &config, targets, config.estimator.options.targets, out);
    solve_geometry(out, config, out.has(warn::poor_fit));
}

std::vector<float> pilot_engine::state::range_angle_map()
{
    int index = 0;
    while (setup.downlinks.any() && !setup.downlinks[index])
        ++index;
    band_fit& fit = search.bands[index].fit;
    if (!frames[index] || blind[index])
        return std::vector<float>(range_bins * setup.display->columns(), NAN);
    if (!display_map)
        display_map.emplace(fit, std::max(padded_size(fit.subcarriers), 4 * range_bins));
    fit.load(frames[index]);
    fit.correct_channels(frame.correction(index));
    display_map->compute(0, setup.elements());
    const int bins = display_map->delay_bins(), dopplers = display_map->doppler_bins();
    rmatrix map = rmatrix::Zero(setup.display->columns(), range_bins);
    rvector beams;
    const map_rows rows(fit.subcarriers, config.estimator.options.graded_map);
    std::vector<int> cells;
    for (int row = 0; row < range_bins; ++row) {
        const double cycles =
            rows.middle(row) +
            (fit.subcarriers.period > 0 ? config.round_trip_s / fit.subcarriers.period : 0);
        const int bin = (bins - std::lround(cycles * bins) % bins) % bins;
        const int reach = rows.reach(row, bins);
        cells.clear();
        for (int doppler = 0; doppler < dopplers; ++doppler)
            for (int step = -reach; step <= reach; ++step)
                cells.push_back(doppler * bins + (bin + step + bins) % bins);
        // Six cells hold one path's peak. A wide row may hold several paths.
        const auto strongest = cells.begin() + std::min<int>(cells.size(), reach ? 24 : 6);
        std::nth_element(cells.begin(), strongest, cells.end(), [&](int a, int b) {
            return display_map->power()[a] > display_map->power()[b];
        });
        for (auto cell = cells.begin(); cell != strongest; ++cell) {
            setup.display->evaluate(fit.frequency, outer(display_map->values(*cell)), beams);
            map.col(row) = map.col(row).cwiseMax(setup.display->highest(beams));
        }
    }
    return in_db(map.reshaped());
}

pilot_engine::pilot_engine(const pilot_config& config)
    : d_verdict(auto_detector(config.estimator), check_mode_support(config.estimator))
{
    require(config.bands.size() == config.estimator.bands.size(), "each band needs its pilots");
    const double rate = config.estimator.options.false_alarm_rate;
    constexpr std::size_t most_values_twice = 1 << 19; // each slot's maps then take under 40 MB
    std::size_t values = 0;
    for (const pilot_band& band : config.bands)
        values += band.symbols.size() * band.subcarriers.size() *
                  config.estimator.array.positions_m.size();
    while (slots() < (values < most_values_twice ? 2 : 1))
        d_states.emplace_back(std::make_unique<state>(config))->search.set_false_alarm_rate(rate);
    d_conditioning.emplace(d_states[0]->setup, config.estimator.health,
                           auto_detector(config.estimator));
    set_targets(config.estimator.options.targets);
}

pilot_engine::~pilot_engine() = default;

void pilot_engine::set_targets(std::optional<int> targets)
{
    require(targets.value_or(0) >= 0 && targets.value_or(0) <= max_targets,
            "targets: must be 0 to ", max_targets, " or auto, not ", targets.value_or(0));
    for (const auto& slot : d_states)
        slot->config.estimator.options.targets = targets;
}

int pilot_engine::next_slot() { return std::exchange(d_next_slot, (d_next_slot + 1) % slots()); }

void pilot_engine::load(int slot, const cf32* const* frames, const frame_info& info)
{
    state& work = *d_states[slot];
    work.frames.assign(frames, frames + work.setup.band_count());
    work.info = info;
    work.out = {};
    work.out.method = "pilot-ml";
    work.load();
}

void pilot_engine::condition(int slot)
{
    d_states[slot]->fault = d_states[slot]->condition(*d_conditioning);
}

void pilot_engine::search(int slot)
{
    state& work = *d_states[slot];
    if (!work.fault) {
        work.search.run(work.config.estimator.options.targets);
        work.report();
    }
    const auto& display = work.setup.display;
    if (!display)
        return;
    const std::size_t columns = display->columns();
    std::vector<float>& levels = work.out.spectrum_db;
    levels = work.fault ? std::vector<float>(range_bins * columns, NAN) : work.range_angle_map();
    if (work.config.estimator.options.flat_map) {
        for (std::size_t cell = columns; cell < levels.size(); ++cell)
            levels[cell % columns] = std::max(levels[cell % columns], levels[cell]);
        levels.resize(columns);
    }
}

result pilot_engine::finish(int slot)
{
    state& work = *d_states[slot];
    d_verdict.run(work.frame, work.fault, work.out);
    return std::move(work.out);
}

result pilot_engine::estimate(const cf32* const* frames, const frame_info& info)
{
    const int slot = next_slot();
    load(slot, frames, info);
    condition(slot);
    search(slot);
    return finish(slot);
}

std::vector<target_estimate> pilot_engine::bound(const std::vector<true_path>& paths, int targets)
{
    state& work = *d_states[0];
    pilot_search& search = work.search;
    search.targets.assign(targets, {});
    std::vector<band_fit*> fits;
    for (pilot_band_state& band : search.bands) {
        band.fit.paths.clear();
        for (const true_path& path : paths) {
            if (path.band != band.index)
                continue;
            const direction toward = work.setup.array.toward(path.angle_deg, path.elevation_deg);
            if (path.target >= 0)
                search.targets.at(path.target) = {toward};
            band.fit.paths.push_back(
                {{toward.coordinate, -path.delay_s, path.doppler_hz, toward.tilt},
                 path.amplitude,
                 path.target});
        }
        band.fit.evaluate_ideal();
        band.cell_threshold = 0;
        band.noise = 1;
        fits.push_back(&band.fit);
    }
    joint_step(fits, search.targets);
    std::vector<target_estimate> found;
    for (int index = 0; index < targets; ++index)
        found.push_back(describe_target(work.setup, &work.config, work.fuse(index, 0)));
    search.set_false_alarm_rate(work.config.estimator.options.false_alarm_rate);
    return found;
}

} // namespace gr::hrf
