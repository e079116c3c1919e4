// SPDX-License-Identifier: GPL-3.0-or-later

#include "band_analysis.h"

#include "assumptions.h"
#include "gain_steps.h"
#include "kernels/frame/direct_path.h"
#include "kernels/math/rows.h"
#include "kernels/pilots/map_rows.h"
#include "radio_changes.h"
#include "static_reference.h"

namespace gr::hrf
{
namespace
{

constexpr double taper_noise = 0.75;      // of a value's noise, in a cell of the map
constexpr double hann_rms_length = 0.141; // of the dwell
constexpr double main_lobe_bins = 3;      // of the Hann window, with its first sidelobe

//! Over the noise, for the highest peak in direction, delay and Doppler (Euler characteristic).
double threshold_for(double chance, double roughness)
{
    double power = 20;
    for (int step = 0; step < 8; ++step)
        power = std::max(std::log(roughness * std::pow(power / pi, 1.5) / chance), 3.0);
    return power;
}

echo_thresholds thresholds_for(const station& setup, const doppler_spectrum& spectrum, double rate)
{
    // The search volume, in radians. A peak at the usual threshold is 0.4 wide in the elevation.
    const auto [across, up] = setup.array.roughness();
    const double roughness = across * (1 + up / 0.4) *
                             std::max(spectrum.band.subcarriers.roughness, 0.5) * 2 * pi *
                             hann_rms_length * spectrum.rows();
    const int bands = setup.band_count();
    const double sure = threshold_for(rate / (bands > 1 ? 2 * bands : 1), roughness);
    // The other half of the rate goes to faint paths of two bands that meet in angle.
    const double meeting = std::min(setup.array.beamwidth() / setup.array.whole().width(), 1.0) /
                           (1 + setup.array.whole().tilts.width() / setup.array.tilt_beamwidth());
    const double faint =
        bands > 1 ? threshold_for(std::sqrt(rate / (bands * (bands - 1) * meeting)), roughness)
                  : sure;
    return {sure, std::min(faint, sure), assumed::shallow_misfit};
}

} // namespace

band_analysis::band_analysis(const station& setup, const dwell_plan& plan, int band)
    : d_setup(setup), d_plan(plan), d_band(band), d_spectrum(plan.bands[band], plan.elements)
{
}

void band_analysis::skip()
{
    found = {};
    user.reset();
    is_used = lacks_static_reference = is_range_zero_wrong = false;
}

//! Prominent-point autofocus: without pilots, a strong target sets the subcarriers' unknown phases.
void band_analysis::focus(band_dwell& values)
{
    const int rows = d_spectrum.rows();
    std::vector<float> powers;
    for (int bin = 0; bin < rows; ++bin)
        powers.push_back(power_of(d_spectrum.mapped(bin), 1, values.plane()));
    const int bin = std::max_element(powers.begin(), powers.end()) - powers.begin();
    const double strongest = powers[bin];
    if (strongest < assumed::focus_over_noise * quantile(powers, 0.25))
        return;
    const cmatrix plane =
        Eigen::Map<const Eigen::MatrixXcf>(d_spectrum.mapped(bin), values.width(), values.elements)
            .transpose()
            .cast<cf64>();
    const cvector heard = adjoint_product(plane, find_strongest(outer(plane)).direction);
    rotate_subcarriers(values, rows, heard.array() / (heard.array().abs() + 1e-300));
}

echo band_analysis::echo_of(const moving_path& path) const
{
    const grid_axis& across = d_spectrum.band.subcarriers;
    const double mps_a_hz = light_speed_mps / d_spectrum.band.centre_hz / 2;
    const double earliest_s = found.is_ranged ? -across.cell / 4 : -across.period / 2;
    const double offset_s = found.is_ranged ? d_plan.config.round_trip_s : 0;
    const double rate_mps =
        -mps_a_hz *
        (std::remainder(path.doppler(), d_spectrum.rows()) * d_spectrum.cell_hz() + d_reference_hz);
    // The range and the rate both change while the dwell measures them.
    const double spread_s = hann_rms_length / d_spectrum.cell_hz();
    return {{path.toward(), d_band, path.variance[coordinate_axis],
             light_speed_mps / 2 * across.wrap(-path.minus_delay() - offset_s, earliest_s),
             std::hypot(light_speed_mps / 2 * std::sqrt(path.variance[delay_axis]),
                        rate_mps * spread_s),
             rate_mps,
             std::hypot(found.rate_cell_mps * std::sqrt(path.variance[doppler_axis]),
                        assumed::typical_acceleration_mps2 * spread_s),
             path.energy / d_spectrum.noise,
             path.power / d_spectrum.window->energy * taper_noise / d_spectrum.noise},
            std::max(path.mismatch - d_spectrum.noise, 0.0) * d_setup.elements() / path.energy};
}

//! A mean, not a median, since a second stream's echo gathers in a few Doppler bins.
void band_analysis::measure_floor(const std::vector<moving_path>& paths, double scale)
{
    const int rows = d_spectrum.rows();
    double sum = d_spectrum.noise, count = 1;
    for (int bin = 0; bin < rows; ++bin) {
        if (!any_in(paths, [&](const moving_path& path) {
                return std::abs(std::remainder(bin + 0.5 - path.doppler(), rows)) < main_lobe_bins;
            })) {
            sum += d_spectrum.bin_noise[bin];
            ++count;
        }
    }
    floor_power = sum / count / taper_noise / (scale * scale);
    echo_power = 0;
    for (const moving_path& path : paths)
        echo_power += path.power / d_spectrum.window->energy / (scale * scale);
}

//! Takes out what the radio did, and returns the nulls that this leaves in the movers.
std::optional<subcarrier_nulls> band_analysis::transform_with_pilots(band_dwell& values, int rows,
                                                                     const cmatrix& dead)
{
    const cmatrix shapes = remove_common_changes(values, rows, [&](const auto& channel) {
        return is_whole_scene(d_setup, d_band, values.rows.subcarriers, channel, dead,
                              d_plan.config.round_trip_s);
    });
    remove_gain_steps(values, rows);
    d_spectrum.transform(values, rows);
    d_background.align(values, d_spectrum);
    if (shapes.size() == 0)
        return {};
    const subcarrier_nulls nulls(d_spectrum.clutter.transpose().cast<cf64>(), shapes);
    nulls.apply(values.row(0), rows);
    return nulls;
}

//! The leakage is at range zero, and nothing is nearer. In IQ, the prefix covers the near clutter.
void band_analysis::check_range_zero(int dims)
{
    const std::vector<float>& energies = d_spectrum.clutter_energy;
    const grid_axis& across = d_spectrum.band.subcarriers;
    const int peak = std::max_element(energies.begin(), energies.end()) - energies.begin();
    const auto delay_s = [&](int bin) {
        return across.wrap(-d_spectrum.delays.rate(bin) - d_plan.config.round_trip_s,
                           -across.period / 8);
    };
    if (energies[peak] < assumed::steady_score * dims * d_spectrum.noise)
        return;
    for (int bin = 0; bin < int(energies.size()); ++bin)
        if (energies[bin] > assumed::front_share * energies[peak] &&
            delay_s(bin) > -across.cell / 4 - 2 * assumed::leakage_m / light_speed_mps &&
            delay_s(bin) < d_spectrum.band.prefix_s)
            return;
    is_range_zero_wrong = true;
}

void band_analysis::run(band_dwell& values, int frames, const cmatrix& dead)
{
    skip();
    const bool uplink = d_setup.uplinks[d_band];
    const int rows = frames * values.rows.a_frame();
    const int dims = values.elements - dead.cols() - values.is_blind;
    const grid_axis& across = values.rows.subcarriers;
    for (int n = 0; n < values.elements; ++n)
        for (int row = 0; row < rows && !dead.row(n).isZero(); ++row)
            std::fill_n(values.row(row) + n * values.width(), values.width(), cf32{});

    static_reference clutter;
    std::optional<first_path> reference;
    std::optional<subcarrier_nulls> nulls;
    if (values.is_blind) {
        clutter = refer_to_static(values, rows, uplink);
        if (!(clutter.channel.squaredNorm() > 0))
            return;
        if (uplink || clutter.doppler_hz != 0)
            reference = find_first_path(d_setup, d_band, across, clutter.channel, dead);
        rotate_subcarriers(values, rows,
                           reference ? reference->phasors : smoothing_phasors(clutter.channel));
        nulls.emplace(clutter.channel).apply(values.row(0), rows);
    }
    if (reference && reference->is_scene) // then it is the transmitter that is off in frequency
        clutter.doppler_hz = 0;
    d_reference_hz = clutter.doppler_hz;
    if (values.is_blind)
        d_spectrum.transform(values, rows);
    else
        nulls = transform_with_pilots(values, rows, dead);
    if (values.is_blind && !reference)
        focus(values);
    d_spectrum.make_map(dims);

    if (values.is_blind) {
        // The beams were fitted to one frame, so they have some gain on its noise too.
        const double symbols = values.rows.first_symbols.back();
        const double chance =
            1.25 + (std::pow(1 + std::sqrt(values.elements / symbols), 2) - 1) / frames;
        const double noise = d_spectrum.noise / taper_noise;
        if (clutter.channel.squaredNorm() / across.size() < chance * noise)
            return;
        if (reference)
            reference->power /= noise;
        user = uplink ? reference : std::nullopt;
    }
    found.range_cell_m = across.period > 0 ? light_speed_mps / 2 * across.cell : INFINITY;
    found.rate_cell_mps = light_speed_mps / values.rows.centre_hz / 2 * d_spectrum.cell_hz();
    found.is_ranged = !values.is_blind && across.period > 0;
    found.is_blind = values.is_blind;
    if (user) {
        found.reference = {{*user, d_band, 0, 0, 0, 0, 0, 0, user->power}};
        found.static_multipath = user->multipath_share / (1 - user->multipath_share + 1e-9);
    }
    found.may_move = uplink || clutter.is_assumed || clutter.doppler_hz != 0;
    lacks_static_reference = clutter.is_assumed;
    found.has_angles = dims >= 2;
    found.rate_period_mps = rows * found.rate_cell_mps;
    is_used = dims >= 2 - uplink && rows >= assumed::fewest_rows;
    if (!is_used)
        return;

    echo_thresholds thresholds =
        thresholds_for(d_setup, d_spectrum, d_plan.config.estimator.options.false_alarm_rate);
    if (!values.is_blind)
        thresholds.depth = assumed::deep_misfit;
    echo_search search(d_setup, d_band, d_spectrum, dead, nulls ? &*nulls : nullptr, thresholds);
    if (!values.is_blind) {
        if (const auto standing = d_background.subtract(d_spectrum))
            search.search_standing(*standing, d_recent);
        d_background.learn(search.clutter_without_movers(), d_spectrum);
    }
    if (found.is_ranged)
        check_range_zero(dims);
    double explained = 0;
    for (const moving_path& path : search.paths) {
        echo seen = echo_of(path);
        if (!found.has_angles) { // any angle in view is as likely
            const region& view = d_setup.array.view();
            seen.coordinate = view.middle();
            seen.variance = view.width() * view.width() / 12;
        }
        const bool is_slow =
            !path.is_unnotched &&
            std::abs(seen.rate_mps) <
                std::max(assumed::slowest_cells * found.rate_cell_mps, seen.rate_std_mps);
        seen.is_faint = is_slow || path.energy < thresholds.sure * path.noise;
        explained += path.energy;
        if (path.is_hole)
            found.changes.push_back(seen);
        else if (!is_slow || !values.is_blind)
            found.echoes.push_back(seen);
    }
    measure_floor(search.paths, values.scale());
    found.unexplained = search.unexplained / (explained + search.unexplained + 1e-300);
    if (const double rate_mps = -d_reference_hz / d_spectrum.cell_hz() * found.rate_cell_mps;
        std::abs(rate_mps) > assumed::slowest_cells * found.rate_cell_mps)
        found.echoes.push_back(
            {{*reference, d_band, reference->variance, 0, 0, rate_mps, found.rate_cell_mps / 32,
              reference->power * values.plane() * d_spectrum.window->energy, reference->power}});
    std::sort(found.echoes.begin(), found.echoes.end(), [](const echo& a, const echo& b) {
        return std::pair(b.is_faint, a.score) > std::pair(a.is_faint, b.score);
    });
}

//! Resamples Doppler bins to `points` speeds: by peak hold, or interpolation where bins are wider.
template <typename Power>
rvector band_analysis::over_speeds(int points, Power power) const
{
    const double step = 2 * map_speed_mps / (points - 1) / found.rate_cell_mps;
    rvector levels = rvector::Zero(points);
    for (int i = 0; i < points; ++i) {
        const double bin =
            (0.5 * (points - 1) - i) * step - d_reference_hz / d_spectrum.cell_hz() - 0.5;
        if (std::abs(bin) > d_spectrum.rows() / 2)
            continue;
        const int below = std::floor(bin);
        levels[i] =
            std::pow(power(below), below + 1 - bin) * std::pow(power(below + 1), bin - below);
        for (int inner = std::ceil(bin - step / 2); inner <= bin + step / 2 && step > 1; ++inner)
            levels[i] = std::max<double>(levels[i], power(inner));
    }
    return levels;
}

std::vector<float> band_analysis::range_doppler_map(int points) const
{
    const int bins = d_spectrum.delays.bins();
    const map_rows rows(d_spectrum.band.subcarriers, d_plan.config.estimator.options.graded_map);
    rmatrix map(points, range_bins);
    for (int row = 0; row < range_bins && (found.is_ranged || row == 0); ++row) {
        const double cycles = rows.middle(row) + d_plan.config.round_trip_s /
                                                     (d_spectrum.band.subcarriers.period + 1e-300);
        const double place = found.is_ranged ? bins * (std::ceil(cycles) - cycles) : 0,
                     part = place - std::floor(place);
        const int reach = found.is_ranged ? rows.reach(row, bins) : bins / 2;
        map.col(row) = over_speeds(points, [&](int bin) {
            const auto at = [&](int step) {
                return d_spectrum.power(bin, (int(place) + step + bins) % bins);
            };
            double highest = at(0) * (1 - part) + at(1) * part;
            for (int step = 1; step <= reach; ++step)
                highest = std::max<double>({highest, at(step), at(1 - step)});
            return highest;
        });
    }
    for (int row = 1; row < range_bins && !found.is_ranged; ++row)
        map.col(row) = map.col(0);
    return in_db(map.reshaped());
}

std::vector<float> band_analysis::doppler_profile(const echo& path, int points)
{
    const doppler_cut cut(d_setup.array, d_setup.frequency_index[d_band][0], d_spectrum, path,
                          -2 * path.range_m / light_speed_mps -
                              (found.is_ranged ? d_plan.config.round_trip_s : 0));
    return in_db(over_speeds(points, [&](int bin) { return cut.power(bin); }));
}

} // namespace gr::hrf
