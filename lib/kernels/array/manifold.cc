// SPDX-License-Identifier: GPL-3.0-or-later
#include "manifold.h"

#include <algorithm>

namespace gr::hrf
{
namespace
{

constexpr double largest_std_deg = 90;

//! The standard deviation of asin(sine). Linearising diverges at endfire, so this maps an interval
//! of two deviations through the arcsine instead.
double arcsine_std_rad(double sine, double std)
{
    const double size = std::min(std::abs(sine), 1.0);
    const double outer = std::min(size + 2 * std, 1.0), inner = std::max(size - 2 * std, -1.0);
    return std::max((std::asin(size) - std::asin(inner)) / 2,
                    (std::asin(outer) - std::asin(inner)) / 4);
}

double capped_std_deg(double std_rad)
{
    return std::isfinite(std_rad) ? std::min(std_rad / rad_per_deg, largest_std_deg)
                                  : largest_std_deg;
}

cf64 times_j(cf64 value) { return {-value.imag(), value.real()}; }

} // namespace

direction manifold::toward(double angle_deg, double elevation_deg) const
{
    const double angle_rad = angle_deg * rad_per_deg, up_rad = elevation_deg * rad_per_deg;
    if (d_is_line && d_is_level) // a level line measures only the cone angle
        return {std::sin(angle_rad - d_broadside_rad) * std::cos(up_rad)};
    return {d_is_line ? std::sin(angle_rad - d_broadside_rad)
                      : d_view.middle() + std::remainder(angle_rad - d_view.middle(), 2 * pi),
            d_is_level ? 1 - std::cos(up_rad) : up_rad};
}

direction manifold::per_degree(double angle_deg, double elevation_deg) const
{
    return {rad_per_deg * (d_is_line ? std::cos(angle_deg * rad_per_deg - d_broadside_rad) : 1),
            rad_per_deg * (d_is_level ? std::sin(elevation_deg * rad_per_deg) : 1)};
}

double manifold::angle_deg(const direction& toward) const
{
    const double angle_rad =
        d_is_line ? d_broadside_rad + std::asin(std::clamp(toward.coordinate, -1.0, 1.0))
                  : toward.coordinate;
    return std::clamp(angle_rad / rad_per_deg, d_config.field_of_view_deg[0],
                      d_config.field_of_view_deg[1]);
}

double manifold::elevation_rad(double tilt) const
{
    return d_is_level ? d_side * std::acos(std::clamp(1 - tilt, 0.0, 1.0)) : tilt;
}

std::pair<double, double> manifold::split(double tilt) const
{
    return d_is_level ? std::pair(1 - tilt, 0.0) : std::pair(std::cos(tilt), std::sin(tilt));
}

void manifold::describe(const direction& toward, const direction_variance& variance,
                        path_estimate& out, std::optional<double> known_deg) const
{
    const double std = std::sqrt(variance.coordinate), tilt_std = std::sqrt(variance.tilt);
    out.angle_deg = known_deg.value_or(angle_deg(toward));
    out.std_deg = known_deg ? 0
                  : d_is_line && std::isfinite(std)
                      ? capped_std_deg(arcsine_std_rad(toward.coordinate, std))
                      : capped_std_deg(std);
    if (const auto& range_deg = d_config.elevation_range_deg) {
        out.elevation_deg =
            std::clamp(elevation_rad(toward.tilt) / rad_per_deg, (*range_deg)[0], (*range_deg)[1]);
        out.elevation_std_deg =
            capped_std_deg(d_is_level ? arcsine_std_rad(1 - toward.tilt, tilt_std) : tilt_std);
    }
    if (d_config.heading_deg)
        out.bearing_deg = compass_deg(*d_config.heading_deg + out.angle_deg);
}

direction_variance manifold::from_phase_errors(double phase_variance, const direction& toward) const
{
    const double level = has_elevation() ? std::max(split(toward.tilt).first, 0.01) : 1;
    return {phase_variance / elements() / std::pow(d_phase_slope * level, 2),
            phase_variance / elements() / std::pow(d_tilt_slope * (d_is_line ? level : 1), 2)};
}

std::pair<double, double> manifold::roughness() const
{
    // On a sphere, a cell's width and its height both shrink with the cosine of the elevation.
    const interval tilts = d_whole.tilts;
    const double mean = !has_elevation() ? 1
                        : d_is_level ? 1 - tilts.middle()
                                     : (std::sin(tilts.high) - std::sin(tilts.low)) / tilts.width();
    return {d_phase_slope * d_whole.width() * mean,
            d_tilt_slope * tilts.width() * (d_is_line ? mean : 1)};
}

direction manifold::confine(direction toward, const region& bounds) const
{
    if (has_elevation())
        toward.tilt = std::clamp(toward.tilt, bounds.tilts.low, bounds.tilts.high);
    if (bounds.holds(toward.coordinate))
        return toward;
    const double alias =
        toward.coordinate + (toward.coordinate > bounds.high ? -d_period : d_period);
    return {bounds.holds(alias) ? alias : std::clamp(toward.coordinate, bounds.low, bounds.high),
            toward.tilt};
}

direction manifold::offset(const direction& from, const direction& to) const
{
    const double apart = to.coordinate - from.coordinate;
    return {d_period > 0 && std::abs(apart) > d_period / 2 ? std::remainder(apart, d_period)
                                                           : apart,
            to.tilt - from.tilt};
}

double manifold::distance(const direction& a, const direction& b) const
{
    const direction apart = offset(a, b);
    if (!has_elevation())
        return std::abs(apart.coordinate);
    const auto [first_level, first_up] = split(a.tilt);
    const auto [second_level, second_up] = split(b.tilt);
    const double rise = d_tilt_slope / d_phase_slope;
    return d_is_line
               ? std::hypot(a.coordinate * first_level - b.coordinate * second_level,
                            rise * (first_up - second_up))
               : std::hypot(apart.coordinate * std::sqrt(std::abs(first_level * second_level)),
                            rise * apart.tilt);
}

direction manifold::apart_from(const direction& anchor, const direction& near, double length,
                               const region& bounds) const
{
    const direction step = offset(anchor, near);
    if (const double now = distance(anchor, near); has_elevation() && now > 1e-3 * length)
        return moved(anchor, step, length / now, bounds);
    return confine({anchor.coordinate + std::copysign(length, step.coordinate), near.tilt}, bounds);
}

bool manifold::is_in_view(const direction& toward, const direction_variance& variance) const
{
    const auto holds = [](interval view, double value, double variance, double beamwidth) {
        const double slack = std::min(3 * std::sqrt(variance), beamwidth / 4) + 1e-9;
        return interval{view.low - slack, view.high + slack}.holds(value);
    };
    return holds(d_view, toward.coordinate, variance.coordinate, d_beamwidth) &&
           (!has_elevation() || holds(d_view.tilts, toward.tilt, variance.tilt, tilt_beamwidth()));
}

bool manifold::has_alias_in_view(const direction& toward) const
{
    if (!d_lattice)
        return false;
    const auto [level, up] = split(toward.tilt);
    const double rise_period =
        has_elevation() ? d_alias_period * std::abs(d_lattice->step_m) / d_lattice->rise_m : 0;
    for (int rows = -has_elevation(); rows <= has_elevation(); ++rows) {
        const double tilt = std::asin(up + rows * rise_period); // NaN beyond the sphere
        for (int columns = -1; columns <= 1; ++columns)
            if ((rows || columns) && (!has_elevation() || d_view.tilts.holds(tilt)) &&
                d_view.holds((toward.coordinate * level + columns * d_alias_period) /
                             std::cos(tilt)))
                return true;
    }
    return false;
}

rvector manifold::phases(int frequency, const direction& toward) const
{
    const auto [level, up] = split(toward.tilt);
    const double s = d_is_line ? toward.coordinate : std::sin(toward.coordinate);
    return d_wavenumbers[frequency] *
           (level * (s * d_x + std::cos(toward.coordinate) * d_y) + up * d_z);
}

//! a_n = exp(j k ((x_n sin + y_n cos) cos(elevation) + z_n sin(elevation))), with k = 2 pi f / c.
void manifold::steer(int frequency, const direction& toward, cf64* response, cf64* slope,
                     cf64* tilt_slope) const
{
    const auto [level, up] = split(toward.tilt);
    const double k = d_wavenumbers[frequency];
    const double s = d_is_line ? toward.coordinate : std::sin(toward.coordinate);
    const double c = d_is_line ? 1 : std::cos(toward.coordinate);
    if (d_is_uniform) {
        // Outwards from the centre, where the two halves are conjugates.
        const cf64 half_step = std::polar(1.0, k * level * d_lattice->step_m * s / 2),
                   step = half_step * half_step;
        cf64 value = elements() % 2 ? 1 : half_step;
        for (int n = elements() / 2; n < elements(); ++n, value *= step) {
            response[n] = value;
            response[elements() - 1 - n] = std::conj(value);
        }
    } else {
        for (int n = 0; n < elements(); ++n)
            response[n] = std::polar(1.0, k * (level * (d_x[n] * s + d_y[n] * c) + up * d_z[n]));
    }
    for (int n = 0; slope && n < elements(); ++n)
        slope[n] = k * level * (d_x[n] * c - d_y[n] * s) * times_j(response[n]);
    for (int n = 0; tilt_slope && n < elements(); ++n)
        tilt_slope[n] = k * (level * d_z[n] - (d_is_level ? 1 : up) * (d_x[n] * s + d_y[n] * c)) *
                        times_j(response[n]);
    if (!d_tables.empty())
        apply_table(frequency, toward, response, slope, tilt_slope);
}

void manifold::apply_table(int frequency, const direction& toward, cf64* response, cf64* slope,
                           cf64* tilt_slope) const
{
    // The angle's derivative by its parameter diverges at endfire and at the horizon, so cap it.
    constexpr double least_rate = 0.05;
    const double sine = std::clamp(toward.coordinate, -1.0, 1.0);
    const double angle_rad = d_is_line ? d_broadside_rad + std::asin(sine) : toward.coordinate;
    const double up_rad = has_elevation() ? elevation_rad(toward.tilt) : 0;
    double room[6 * max_elements]; // doubles, since zeroing complex values would be slow
    cf64 *ratios = reinterpret_cast<cf64*>(room), *by_angle = ratios + elements(),
         *by_up = by_angle + elements();
    d_tables[d_table_of[frequency]].at(angle_rad / rad_per_deg, up_rad / rad_per_deg, ratios,
                                       by_angle, tilt_slope ? by_up : nullptr);
    const double per_coordinate =
        1 / (rad_per_deg * (d_is_line ? std::max(std::sqrt(1 - sine * sine), least_rate) : 1));
    for (int n = 0; slope && n < elements(); ++n)
        slope[n] = slope[n] * ratios[n] + response[n] * by_angle[n] * per_coordinate;
    for (int n = 0; tilt_slope && n < elements(); ++n)
        tilt_slope[n] =
            tilt_slope[n] * ratios[n] +
            response[n] * by_up[n] * double(has_elevation()) / rad_per_deg /
                (d_is_level ? d_side * std::max(std::abs(std::sin(up_rad)), least_rate) : 1);
    for (int n = 0; n < elements(); ++n)
        response[n] *= ratios[n];
}

cmatrix manifold::steer(int frequency, const std::vector<direction>& directions) const
{
    cmatrix responses(elements(), directions.size());
    for (std::size_t i = 0; i < directions.size(); ++i)
        steer(frequency, directions[i], &responses(0, i));
    return responses;
}

const measured_response* manifold::table_at(double frequency_hz) const
{
    return &*std::min_element(d_tables.begin(), d_tables.end(), [&](auto& a, auto& b) {
        return std::abs(a.carrier_hz() - frequency_hz) < std::abs(b.carrier_hz() - frequency_hz);
    });
}

void manifold::respond(double frequency_hz, double angle_deg, double elevation_deg,
                       cf64* response) const
{
    const double k = 2 * pi * frequency_hz / light_speed_mps;
    const cf64 around = std::polar(1.0, angle_deg * rad_per_deg),
               up = std::polar(1.0, elevation_deg * rad_per_deg);
    cf64 unused[max_elements];
    if (d_tables.empty())
        std::fill_n(response, elements(), 1);
    else
        table_at(frequency_hz)->at(angle_deg, elevation_deg, response, unused);
    for (int n = 0; n < elements(); ++n) {
        const auto [x, y] = d_config.positions_m[n];
        response[n] *= std::polar(1.0, k * ((x * around.imag() + y * around.real()) * up.real() +
                                            d_config.heights_m[n] * up.imag()));
    }
}

} // namespace gr::hrf
