// SPDX-License-Identifier: GPL-3.0-or-later
// The construction of manifold: the array's geometry, beamwidth and unambiguous region.

#include "kernels/math/decompositions.h"
#include "kernels/require.h"
#include "manifold.h"

#include <algorithm>
#include <utility>

namespace gr::hrf
{
namespace
{

constexpr double straightness = 1e-6;      // relative to the aperture
constexpr double spacing_allowance = 1.01; // so that a rounded half wavelength counts as one
constexpr double max_aperture_wavelengths = 256;
constexpr double steepest_deg = 88; // overhead, every azimuth is the same

//! The step of a uniform grid that holds the positions, and each one's index on it.
std::optional<std::pair<double, std::vector<int>>> on_grid(const rvector& positions, double slack)
{
    double step = INFINITY;
    for (const double first : positions)
        for (const double second : positions)
            step = first - second > slack ? std::min(step, first - second) : step;
    std::vector<int> indices;
    for (const double position : positions) {
        const double index = (position - positions.minCoeff()) / step;
        if (index > max_elements ||
            (index > 0 && std::abs(index - std::round(index)) * step > slack))
            return {};
        indices.push_back(std::lround(index));
    }
    return std::pair(std::isfinite(step) ? step : 0, indices);
}

} // namespace

manifold::manifold(const array_config& array, const std::vector<double>& frequencies_hz)
    : d_config(array)
{
    place_elements();
    const auto [low_deg, high_deg] = array.field_of_view_deg;
    require(low_deg < high_deg && high_deg - low_deg <= 360, "the field of view, ", low_deg, " to ",
            high_deg, " degrees, must ascend and span at most 360");
    for (const response_table& table : std::exchange(d_config.responses, {}))
        d_tables.emplace_back(table, elements());
    for (const double frequency_hz : frequencies_hz) {
        require(frequency_hz > 0 && std::isfinite(frequency_hz), "cannot steer at ", frequency_hz,
                " Hz");
        d_wavenumbers.push_back(2 * pi * frequency_hz / light_speed_mps);
        d_table_of.push_back(d_tables.empty() ? -1 : table_at(frequency_hz) - d_tables.data());
    }
    const auto [lowest, highest] = std::minmax_element(d_wavenumbers.begin(), d_wavenumbers.end());
    const double aperture_m = 2 * std::sqrt((d_x.cwiseAbs2() + d_y.cwiseAbs2()).maxCoeff());
    require(aperture_m > 0 && std::max(aperture_m, 2 * d_z.cwiseAbs().maxCoeff()) * *highest <=
                                  4 * pi * max_aperture_wavelengths,
            "the array must be wider than a point, and at most ", max_aperture_wavelengths,
            " wavelengths from its centre");
    d_is_level = d_z.norm() <= straightness * aperture_m;
    find_line((low_deg + high_deg) / 2 * rad_per_deg);
    find_lattice();

    const double wavenumber = (*lowest + *highest) / 2;
    const double mean_square = (d_x.squaredNorm() + d_y.squaredNorm()) / elements();
    d_phase_slope = wavenumber * std::sqrt(d_is_line ? mean_square : mean_square / 2);
    int spots = 0; // distinct positions, as seen from above
    for (int n = 0; n < elements(); ++n)
        spots += (((d_x.head(n).array() - d_x[n]).abs() + (d_y.head(n).array() - d_y[n]).abs()) >
                  straightness * aperture_m)
                     .all();
    d_beamwidth = std::min(2 * pi / (*highest * aperture_m) * (spots - 1) / spots, 1.0);
    if (d_is_line) {
        const auto edge = [&](double angle_deg) {
            return std::sin(std::clamp(angle_deg * rad_per_deg - d_broadside_rad, -pi / 2, pi / 2));
        };
        d_view = {{edge(low_deg), edge(high_deg)}, {}};
        const double period = d_lattice ? 2 * pi / (wavenumber * std::abs(d_lattice->step_m)) : 0;
        d_alias_period = spacing_allowance * period;
        // The coordinate wraps round only if its period is the same in every band, or out of view.
        const bool has_one_carrier = *highest < 1.01 * *lowest;
        d_period = is_uniform() && (has_one_carrier || period > d_view.width()) ? period : 0;
    } else {
        d_view = {{low_deg * rad_per_deg, high_deg * rad_per_deg}, {}};
        d_period = 2 * pi;
    }
    find_whole(wavenumber);
    find_tilts(wavenumber);
}

void manifold::place_elements()
{
    const int count = d_config.positions_m.size();
    require(count >= 2 && count <= max_elements, "an array needs 2 to ", max_elements,
            " elements, not ", count);
    require(d_config.heights_m.empty() || int(d_config.heights_m.size()) == count,
            "an array needs a height for each element, or none");
    d_config.heights_m.resize(count);
    d_x = d_y = d_z = Eigen::Map<const rvector>(d_config.heights_m.data(), count);
    for (int n = 0; n < count; ++n) {
        d_x[n] = d_config.positions_m[n][0];
        d_y[n] = d_config.positions_m[n][1];
    }
    for (rvector* positions : {&d_x, &d_y, &d_z})
        positions->array() -= positions->mean();
}

void manifold::find_line(double view_centre_rad)
{
    const double axis = std::atan2(2 * d_x.dot(d_y), d_x.squaredNorm() - d_y.squaredNorm()) / 2;
    d_broadside_rad = -axis + pi * std::round((view_centre_rad + axis) / pi);
    const double c = std::cos(d_broadside_rad), s = std::sin(d_broadside_rad);
    const rvector along = c * d_x - s * d_y, across = s * d_x + c * d_y;
    d_is_line = across.norm() <= straightness * along.norm();
    if (d_is_line) {
        d_x = along;
        d_y.setZero();
    }
}

void manifold::find_lattice()
{
    const double slack_m = straightness * d_x.norm();
    const rvector even = rvector::LinSpaced(elements(), d_x[0], d_x[elements() - 1]);
    d_is_uniform = d_is_line && d_is_level && (d_x - even).norm() <= slack_m;
    const double sign = d_is_uniform && even[1] < even[0] ? -1 : 1;
    const auto across = on_grid(sign * d_x, 2 * slack_m), up = on_grid(d_z, 2 * slack_m);
    if (d_is_line && across && up)
        d_lattice = {d_is_uniform ? even[1] - even[0] : across->first, up->first, across->second,
                     up->second};
}

//! The largest distance from an element to its nearest neighbour. `from_above` ignores heights.
double manifold::widest_gap_m(bool from_above) const
{
    double widest = 0;
    for (int n = 0; n < elements(); ++n) {
        const Eigen::ArrayXd squares = (d_x.array() - d_x[n]).square() +
                                       (d_y.array() - d_y[n]).square() +
                                       (d_z.array() - d_z[n]).square() * !from_above;
        widest = std::max(widest, (squares > std::pow(straightness * d_x.norm(), 2))
                                      .select(squares, INFINITY)
                                      .minCoeff());
    }
    return std::sqrt(widest);
}

void manifold::find_whole(double wavenumber)
{
    const double centre = d_view.middle(), period = d_alias_period / spacing_allowance;
    const bool dense = widest_gap_m(true) * wavenumber <= spacing_allowance * pi;
    d_whole = d_view;
    if (d_is_line && dense) {
        d_whole = {{-1, 1}, {}};
    } else if (period > d_view.width()) {
        d_whole = {{std::max(centre - period / 2, -1.0), std::min(centre + period / 2, 1.0)}, {}};
    } else if (!d_is_line && dense) {
        // A thin array can barely tell a direction from its mirror image.
        const bool is_solid = has_elevation() && !d_is_level;
        cmatrix positions(elements(), 2 + is_solid);
        for (int axis = 0; axis < positions.cols(); ++axis)
            positions.col(axis) = (axis == 0 ? d_x : axis == 1 ? d_y : d_z).cast<cf64>();
        const double least =
            hermitian_eigen(adjoint_product(positions, positions)).values.tail(1)[0];
        if (least / elements() * wavenumber * wavenumber > 0.25)
            d_whole = {{centre - pi, centre + pi}, {}};
    }
}

void manifold::find_tilts(double wavenumber)
{
    const double rise = wavenumber * d_z.norm() / std::sqrt(elements());
    d_tilt_slope = d_is_level ? d_phase_slope : std::hypot(rise, d_is_line ? 0 : d_phase_slope / 2);
    if (!has_elevation())
        return;
    const auto [low_deg, high_deg] = *d_config.elevation_range_deg;
    require(-90 <= low_deg && low_deg < high_deg && high_deg <= 90,
            "elevation_range_deg: must ascend within -90 to 90");
    require(!d_is_line || std::abs(d_x.dot(d_z)) < (1 - straightness) * d_x.norm() * d_z.norm(),
            "elevation_range_deg: a line of elements measures only a cone angle");
    require(!d_is_line || !d_is_level, "elevation_range_deg: a line measures only a cone angle");
    require(!d_is_level || low_deg * high_deg >= 0,
            "elevation_range_deg: a level array cannot tell up from down");
    d_side = high_deg > 0 ? 1 : -1;
    const auto between = [&](double first_deg, double second_deg) {
        const double first = toward(0, std::clamp(first_deg, -steepest_deg, steepest_deg)).tilt,
                     second = toward(0, std::clamp(second_deg, -steepest_deg, steepest_deg)).tilt;
        return interval{std::min(first, second), std::max(first, second)};
    };
    d_view.tilts = d_whole.tilts = between(low_deg, high_deg);
    const double gap_m = d_lattice ? d_lattice->rise_m : widest_gap_m(false);
    const bool has_mirror = !d_is_line && d_whole.width() < 2 * pi && !d_is_level;
    if (gap_m * wavenumber <= spacing_allowance * pi && !has_mirror)
        d_whole.tilts = between(d_is_level ? 0 : -90, 90);
}

} // namespace gr::hrf
