// SPDX-License-Identifier: GPL-3.0-or-later

#include "geometry.h"

#include "kernels/assumptions.h"
#include "kernels/math/constants.h"

#include <Eigen/Core>
#include <algorithm>

namespace gr::hrf
{
namespace
{

constexpr double loosest_user_range = 0.15; // relative deviation
constexpr double loosest_speed_mps = 20;

Eigen::Vector3d towards(const path_estimate& path)
{
    const double angle_rad = path.angle_deg * rad_per_deg;
    const double up_rad = std::isnan(path.elevation_deg) ? 0 : path.elevation_deg * rad_per_deg;
    return {std::sin(angle_rad) * std::cos(up_rad), std::cos(angle_rad) * std::cos(up_rad),
            std::sin(up_rad)};
}

double named_wavelength_m(const pilot_config& config, const std::string& band)
{
    std::size_t index = 0;
    while (config.estimator.bands[index].name != band)
        ++index;
    return wavelength_m(config.bands[index]);
}

const bistatic_path* path_in(const target_estimate& target, const std::string& band)
{
    for (const bistatic_path& path : target.bistatic)
        if (path.band == band && target.where)
            return &path;
    return nullptr;
}

struct estimate {
    double value, std;
};

/*!
 * The error density for pairing an uplink's echo with the downlink's. Unresolved paths give heavy
 * tails: Student's t, with 2 degrees of freedom. Among walls the echo may also be another part of
 * the body, or a multipath ghost, so it has 1 (Cauchy).
 */
struct pairing_errors {
    double density(double error, double std) const
    {
        const double square = error * error / (std * std);
        return among_walls ? 1 / (pi * std * (1 + square))
                           : 1 / (std * (2 + square) * std::sqrt(2 + square));
    }

    bool among_walls;
};

//! Places at which a heavy-tailed density is worth evaluating: the Cauchy quantiles.
const auto quantiles = [] {
    std::array<double, 21> places;
    for (std::size_t i = 0; i < places.size(); ++i)
        places[i] = std::tan(pi * ((i + 0.5) / places.size() - 0.5));
    return places;
}();

//! A posterior's median, and the deviation of a normal one that holds its central 90 %.
template <typename Density>
estimate summarise(std::vector<double> places, Density density)
{
    std::sort(places.begin(), places.end());
    std::vector<double> mass(places.size());
    double before = density(places[0]);
    for (std::size_t i = 1; i < places.size(); ++i) {
        const double here = density(places[i]);
        mass[i] = mass[i - 1] + (places[i] - places[i - 1]) * std::sqrt(before * here);
        before = here;
    }
    if (!(mass.back() > 0))
        return {NAN, NAN};
    const auto at = [&](double share) {
        const double wanted = share * mass.back();
        const int i = std::lower_bound(mass.begin(), mass.end(), wanted) - mass.begin();
        return places[i] -
               (places[i] - places[i - 1]) * (mass[i] - wanted) / (mass[i] - mass[i - 1]);
    };
    return {at(0.5), std::max(at(0.95) - at(0.5), at(0.5) - at(0.05)) / 1.645};
}

//! The bistatic triangle of the station, a target and a user.
struct triangle {
    triangle(const target_estimate& target, const user_estimate& user, const bistatic_path& path,
             const pairing_errors& errors)
        : where(*target.where), cosine(towards(target).dot(towards(user))),
          angle_std_rad(std::hypot(target.std_deg, user.std_deg) * rad_per_deg),
          measured{path.excess_path_m,
                   std::hypot(path.excess_path_std_m, errors.among_walls * assumed::glint_m)}
    {
    }

    //! The measured excess path, less that of a user at this range.
    estimate residual(double user_m) const
    {
        const double target_m = where.range_m,
                     between_m = std::sqrt(target_m * target_m + user_m * user_m -
                                           2 * target_m * user_m * cosine + 1e-12);
        const double by_range = (1 + (target_m - user_m * cosine) / between_m) * where.range_std_m,
                     by_angle = target_m * user_m / between_m * angle_std_rad;
        return {measured.value - (target_m + between_m - user_m),
                std::sqrt(measured.std * measured.std + by_range * by_range +
                          by_angle * by_angle * (1 - cosine * cosine))};
    }

    //! The law of cosines, solved for the user's range.
    double user_range_m(double excess_m) const
    {
        return excess_m * (2 * where.range_m - excess_m) /
               (2 * (excess_m - where.range_m * (1 - cosine)));
    }

    const ranging& where;
    double cosine, angle_std_rad;
    estimate measured;
};

//! Targets that contradict each other widen the posterior, and the range is then left out.
void find_range(const result& found, user_estimate& user, const pairing_errors& errors)
{
    std::vector<triangle> triangles;
    std::vector<double> ranges_m;
    for (const target_estimate& target : found.targets) {
        const bistatic_path* path = path_in(target, user.band);
        if (!path)
            continue;
        const triangle& sides = triangles.emplace_back(target, user, *path, errors);
        const double std_m = sides.residual(sides.user_range_m(path->excess_path_m)).std;
        for (const double deviations : quantiles)
            if (const double range_m = sides.user_range_m(path->excess_path_m + deviations * std_m);
                range_m > 0 && std::isfinite(range_m))
                ranges_m.push_back(range_m);
    }
    if (ranges_m.empty())
        return;
    for (double octaves = -6; octaves <= 4; octaves += 0.5)
        ranges_m.push_back(assumed::typical_range_m * std::exp2(octaves));
    const auto [range_m, std_m] = summarise(ranges_m, [&](double user_m) {
        double density = 1 / std::pow(user_m + assumed::typical_range_m, 2);
        for (const triangle& sides : triangles) {
            const auto [error_m, error_std_m] = sides.residual(user_m);
            density *= errors.density(error_m, error_std_m) +
                       errors.among_walls * assumed::wrong_pairing_per_m;
        }
        return density;
    });
    if (std_m < loosest_user_range * range_m)
        user.range_m = {range_m, std_m};
}

//! The downlink gives the speed along the line of sight, and each uplink one across it. Targets are
//! taken to move on the level.
void find_velocity(const result& found, target_estimate& target, const pilot_config& config,
                   const pairing_errors& errors)
{
    const ranging& where = *target.where;
    const Eigen::Vector3d outward = towards(target);
    const Eigen::Vector2d along = outward.head<2>() / outward.head<2>().squaredNorm(),
                          across = Eigen::Vector2d(along[1], -along[0]).normalized();
    const double speed_share = errors.among_walls ? assumed::body_speed_share : 0;
    std::vector<estimate> crossings;
    std::vector<double> speeds_mps;
    for (const user_estimate& user : found.users) {
        const bistatic_path* path = path_in(target, user.band);
        if (!path || !user.range_m)
            continue;
        const auto [user_m, user_std_m] = *user.range_m;
        const triangle sides(target, user, *path, errors);
        const auto [error_m, std_m] = sides.residual(user_m);
        const double moved_m = sides.residual(user_m + user_std_m).value - error_m;
        if (error_m * error_m > 9 * (std_m * std_m + moved_m * moved_m))
            continue;
        const Eigen::Vector3d leg = where.range_m * outward - user_m * towards(user);
        const Eigen::Vector2d bisector = (outward + leg.normalized()).head<2>();
        const double mps_a_hz = named_wavelength_m(config, user.band);
        const double speed_mps =
            (-path->doppler_hz * mps_a_hz - bisector.dot(along) * where.range_rate_mps) /
            bisector.dot(across);
        // Position errors of the user and the target rotate the leg between them.
        const double rotation_rad =
            std::hypot(user_std_m, where.range_std_m,
                       std::hypot(user_m * user.std_deg, where.range_m * target.std_deg) *
                           rad_per_deg) /
            leg.norm();
        const double whole_mps =
            std::hypot(where.range_rate_mps, std::min(std::abs(speed_mps), loosest_speed_mps));
        const double std_mps = std::hypot(path->doppler_std_hz * mps_a_hz,
                                          bisector.dot(along) * where.range_rate_std_mps,
                                          whole_mps * std::hypot(rotation_rad, speed_share)) /
                               std::abs(bisector.dot(across));
        if (!std::isfinite(speed_mps + std_mps))
            continue;
        crossings.push_back({speed_mps, std_mps});
        for (const double deviations : quantiles)
            speeds_mps.push_back(speed_mps + deviations * std_mps);
    }
    if (crossings.empty())
        return;
    const auto [across_mps, across_std_mps] = summarise(speeds_mps, [&](double speed_mps) {
        double density = 1;
        for (const estimate& crossing : crossings)
            density *= errors.density(crossing.value - speed_mps, crossing.std);
        return density;
    });
    if (!(across_std_mps < loosest_speed_mps))
        return;
    const Eigen::Vector2d velocity = where.range_rate_mps * along + across_mps * across;
    const double along_std_mps =
        std::hypot(where.range_rate_std_mps,
                   velocity.norm() * std::hypot(target.std_deg * rad_per_deg, speed_share));
    target.velocity_mps = {velocity[0], velocity[1]};
    target.velocity_std_mps = {std::hypot(along_std_mps * along[0], across_std_mps * across[0]),
                               std::hypot(along_std_mps * along[1], across_std_mps * across[1])};
}

} // namespace

double wavelength_m(const pilot_band& band)
{
    return light_speed_mps / (band.centre_hz > 0 ? band.centre_hz : band.carrier_hz);
}

void place(const path_estimate& path, ranging& where)
{
    const Eigen::Vector3d outward = towards(path);
    const double across_m = where.range_m * path.std_deg * rad_per_deg;
    // An error in the elevation moves it along the ground.
    const double along_m =
        std::isnan(path.elevation_deg)
            ? where.range_std_m
            : std::hypot(where.range_std_m, where.range_m * path.elevation_std_deg * rad_per_deg *
                                                std::tan(path.elevation_deg * rad_per_deg));
    where.x_m = where.range_m * outward[0];
    where.y_m = where.range_m * outward[1];
    where.x_std_m = std::hypot(along_m * outward[0], across_m * outward[1]);
    where.y_std_m = std::hypot(along_m * outward[1], across_m * outward[0]);
}

void solve_geometry(result& found, const pilot_config& config, bool among_walls)
{
    const pairing_errors errors{among_walls};
    for (user_estimate& user : found.users)
        find_range(found, user, errors);
    for (target_estimate& target : found.targets)
        if (target.where)
            find_velocity(found, target, config, errors);
}

} // namespace gr::hrf
