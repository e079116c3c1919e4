// SPDX-License-Identifier: GPL-3.0-or-later

#include "manifold.h"

#include "kernels/require.h"

#include <algorithm>
namespace gr::hrf
{
namespace
{

constexpr double straightness = 1e-6;      // relative to the aperture
constexpr double spacing_allowance = 1.01; // half a wavelength, as people round it
constexpr double max_aperture_wavelengths = 256;

} // namespace

manifold::manifold(const array_config& array, const std::vector<double>& frequencies_hz)
    : d_x(array.positions_m.size()), d_y(d_x.size()), d_view_deg(array.field_of_view_deg)
{
    require(elements() >= 2 && elements() <= max_elements, "an array needs 2 to ", max_elements,
            " elements, not ", elements());
    const auto [low_deg, high_deg] = d_view_deg;
    require(low_deg < high_deg && high_deg - low_deg <= 360, "the field of view, ", low_deg, " to ",
            high_deg, " degrees, must ascend and span at most 360");
    for (const double frequency_hz : frequencies_hz) {
        require(frequency_hz > 0 && std::isfinite(frequency_hz), "cannot steer at ", frequency_hz,
                " Hz");
        d_wavenumbers.push_back(2 * pi * frequency_hz / light_speed_mps);
    }
    for (int n = 0; n < elements(); ++n) {
        d_x[n] = array.positions_m[n][0];
        d_y[n] = array.positions_m[n][1];
    }
    d_centre_m = {d_x.mean(), d_y.mean()};
    d_x.array() -= d_x.mean();
    d_y.array() -= d_y.mean();
    const auto [lowest, highest] = std::minmax_element(d_wavenumbers.begin(), d_wavenumbers.end());
    const double aperture_m = 2 * std::sqrt((d_x.cwiseAbs2() + d_y.cwiseAbs2()).maxCoeff());
    require(aperture_m > 0 && aperture_m * *highest <= 4 * pi * max_aperture_wavelengths,
            "the array must be wider than a point, and at most ", max_aperture_wavelengths,
            " wavelengths from its centre");

    find_line((low_deg + high_deg) / 2 * rad_per_deg);
    const double wavenumber = (*lowest + *highest) / 2;
    const double mean_square = (d_x.squaredNorm() + d_y.squaredNorm()) / elements();
    d_phase_slope = wavenumber * std::sqrt(d_is_line ? mean_square : mean_square / 2);
    d_beamwidth = std::min(2 * pi / (*highest * aperture_m) * (elements() - 1) / elements(), 1.0);
    if (d_is_line) {
        const auto edge = [&](double angle_deg) {
            return std::sin(std::clamp(angle_deg * rad_per_deg - d_broadside_rad, -pi / 2, pi / 2));
        };
        d_view = {edge(low_deg), edge(high_deg)};
        d_period = is_uniform() ? 2 * pi / std::abs(wavenumber * d_step_m) : 0;
    } else {
        d_view = {low_deg * rad_per_deg, high_deg * rad_per_deg};
        d_period = 2 * pi;
    }
    find_whole(wavenumber);
}

void manifold::find_line(double view_centre_rad)
{
    const double axis = std::atan2(2 * d_x.dot(d_y), d_x.squaredNorm() - d_y.squaredNorm()) / 2;
    d_broadside_rad = -axis + pi * std::round((view_centre_rad + axis) / pi);
    const double c = std::cos(d_broadside_rad), s = std::sin(d_broadside_rad);
    const rvector along = c * d_x - s * d_y, across = s * d_x + c * d_y;
    d_is_line = across.norm() <= straightness * along.norm();
    if (!d_is_line)
        return;
    d_x = along;
    d_y.setZero();
    const rvector even = rvector::LinSpaced(elements(), d_x[0], d_x[elements() - 1]);
    if ((d_x - even).norm() <= straightness * d_x.norm())
        d_step_m = even[1] - even[0];
}

void manifold::find_whole(double wavenumber)
{
    const double centre = (d_view.low + d_view.high) / 2;
    double widest_gap_m = 0;
    for (int n = 0; n < elements(); ++n) {
        rvector squares = (d_x.array() - d_x[n]).square() + (d_y.array() - d_y[n]).square();
        squares[n] = INFINITY;
        widest_gap_m = std::max(widest_gap_m, std::sqrt(squares.minCoeff()));
    }
    const bool dense = widest_gap_m * wavenumber <= spacing_allowance * pi;
    d_whole = d_view;
    if (d_is_line && dense) {
        d_whole = {-1, 1};
    } else if (is_uniform() && d_period > d_view.width()) {
        d_whole = {std::max(centre - d_period / 2, -1.0), std::min(centre + d_period / 2, 1.0)};
    } else if (!d_is_line && dense) {
        // A thin array can barely tell a direction from its mirror image.
        const double spread = std::hypot(d_x.squaredNorm() - d_y.squaredNorm(), 2 * d_x.dot(d_y));
        const double thickness_m =
            std::sqrt((d_x.squaredNorm() + d_y.squaredNorm() - spread) / 2 / elements());
        if (thickness_m * wavenumber > 0.5)
            d_whole = {centre - pi, centre + pi};
    }
}

double manifold::coordinate(double angle_deg) const
{
    const double angle_rad = angle_deg * rad_per_deg, centre = (d_view.low + d_view.high) / 2;
    return d_is_line ? std::sin(angle_rad - d_broadside_rad)
                     : centre + std::remainder(angle_rad - centre, 2 * pi);
}

double manifold::coordinate_per_degree(double angle_deg) const
{
    return rad_per_deg * (d_is_line ? std::cos(angle_deg * rad_per_deg - d_broadside_rad) : 1);
}

double manifold::angle_deg(double coordinate) const
{
    const double angle_rad =
        d_is_line ? d_broadside_rad + std::asin(std::clamp(coordinate, -1.0, 1.0)) : coordinate;
    return std::clamp(angle_rad / rad_per_deg, d_view_deg[0], d_view_deg[1]);
}

double manifold::std_deg(double coordinate, double std) const
{
    constexpr double no_idea_deg = 90;
    if (!std::isfinite(std))
        return no_idea_deg;
    // A slope would diverge at endfire, so map two deviations towards broadside instead.
    const double size = std::min(std::abs(coordinate), 1.0);
    const double outer = std::min(size + 2 * std, 1.0), inner = std::max(size - 2 * std, -1.0);
    const double inward = (std::asin(size) - std::asin(inner)) / 2;
    const double std_rad =
        d_is_line ? std::max(inward, (std::asin(outer) - std::asin(inner)) / 4) : std;
    return std::min(std_rad / rad_per_deg, no_idea_deg);
}

double manifold::confine(double coordinate, interval bounds) const
{
    if (bounds.holds(coordinate))
        return coordinate;
    const double twin = coordinate + (coordinate > bounds.high ? -d_period : d_period);
    return bounds.holds(twin) ? twin : std::clamp(coordinate, bounds.low, bounds.high);
}

double manifold::offset(double from, double to) const
{
    return d_period > 0 && std::abs(to - from) > d_period / 2 ? std::remainder(to - from, d_period)
                                                              : to - from;
}

bool manifold::is_in_view(double coordinate, double std) const
{
    const double slack = std::min(3 * std, d_beamwidth / 4) + 1e-9;
    return interval{d_view.low - slack, d_view.high + slack}.holds(coordinate);
}

bool manifold::has_alias_in_view(double coordinate) const
{
    const double period = d_period * spacing_allowance;
    return is_uniform() && (d_view.holds(coordinate + period) || d_view.holds(coordinate - period));
}

rvector manifold::phases(int frequency, double coordinate) const
{
    const double k = d_wavenumbers[frequency];
    if (d_is_line)
        return k * coordinate * d_x;
    return k * (std::sin(coordinate) * d_x + std::cos(coordinate) * d_y);
}

void manifold::steer(int frequency, const direction& toward, cf64* response, cf64* slope,
                     cf64* tilt_slope) const
{
    steer_at(d_wavenumbers[frequency], toward, response, slope, tilt_slope);
}

void manifold::respond(double frequency_hz, double angle_deg, cf64* response) const
{
    const double k = 2 * pi * frequency_hz / light_speed_mps, angle_rad = angle_deg * rad_per_deg;
    steer_at(k, {coordinate(angle_deg)}, response, nullptr, nullptr);
    const cf64 at_centre = std::polar(
        1.0, k * (d_centre_m[0] * std::sin(angle_rad) + d_centre_m[1] * std::cos(angle_rad)));
    for (int n = 0; n < elements(); ++n)
        response[n] *= at_centre;
}

//! a_n = exp(j k (x_n sin + y_n cos)), with k = 2 pi f / c, times cos(elevation).
void manifold::steer_at(double wavenumber, const direction& toward, cf64* response, cf64* slope,
                        cf64* tilt_slope) const
{
    const double k = wavenumber * (1 - toward.tilt), coordinate = toward.coordinate;
    const double s = d_is_line ? coordinate : std::sin(coordinate);
    const double c = d_is_line ? 1 : std::cos(coordinate);
    if (is_uniform()) {
        // Outwards from the centre, where the two halves are conjugates.
        const cf64 half_step = std::polar(1.0, k * d_step_m * s / 2), step = half_step * half_step;
        cf64 value = elements() % 2 ? 1 : half_step;
        for (int n = elements() / 2; n < elements(); ++n, value *= step) {
            response[n] = value;
            response[elements() - 1 - n] = std::conj(value);
        }
    } else {
        for (int n = 0; n < elements(); ++n)
            response[n] = std::polar(1.0, k * (d_x[n] * s + d_y[n] * c));
    }
    for (int n = 0; slope && n < elements(); ++n)
        slope[n] = k * (d_x[n] * c - d_y[n] * s) * cf64(-response[n].imag(), response[n].real());
    for (int n = 0; tilt_slope && n < elements(); ++n)
        tilt_slope[n] =
            wavenumber * (d_x[n] * s + d_y[n] * c) * cf64(response[n].imag(), -response[n].real());
}

cmatrix manifold::steer(int frequency, const std::vector<double>& coordinates) const
{
    cmatrix responses(elements(), coordinates.size());
    for (std::size_t i = 0; i < coordinates.size(); ++i)
        steer(frequency, {coordinates[i]}, &responses(0, i));
    return responses;
}

} // namespace gr::hrf
