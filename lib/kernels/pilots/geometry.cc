// SPDX-License-Identifier: GPL-3.0-or-later

#include "geometry.h"

#include "kernels/math/constants.h"

#include <Eigen/LU>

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

double wavelength_m(const pilot_config& config, const std::string& band)
{
    std::size_t index = 0;
    while (config.estimator.bands[index].name != band)
        ++index;
    const pilot_band& own = config.bands[index];
    return light_speed_mps / (own.centre_hz > 0 ? own.centre_hz : own.carrier_hz);
}

const bistatic_path* path_in(const target_estimate& target, const std::string& band)
{
    for (const bistatic_path& path : target.bistatic)
        if (path.band == band && target.where)
            return &path;
    return nullptr;
}

void find_range(const result& found, user_estimate& user)
{
    double weights = 0, sum = 0;
    for (const target_estimate& target : found.targets) {
        const bistatic_path* path = path_in(target, user.band);
        if (!path)
            continue;
        // The law of cosines, solved for the user's range.
        const auto solve = [](double excess, double range, double apart_deg) {
            return excess * (2 * range - excess) /
                   (2 * (excess - range * (1 - std::cos(apart_deg * rad_per_deg))));
        };
        const double excess = path->excess_path_m, range = target.where->range_m,
                     apart = std::acos(std::clamp(towards(target).dot(towards(user)), -1.0, 1.0)) /
                             rad_per_deg;
        const double value = solve(excess, range, apart);
        double variance = 0;
        for (const double side : {-2, 2})
            variance +=
                (std::pow(solve(excess + side * path->excess_path_std_m, range, apart) - value, 2) +
                 std::pow(solve(excess, range + side * target.where->range_std_m, apart) - value,
                          2) +
                 std::pow(
                     solve(excess, range, apart + side * std::hypot(target.std_deg, user.std_deg)) -
                         value,
                     2)) /
                8;
        if (value > 0 && std::sqrt(variance) < 2 * loosest_user_range * value) {
            weights += 1 / variance;
            sum += value / variance;
        }
    }
    if (weights > 0 && std::sqrt(weights) < loosest_user_range * sum)
        user.range_m = {sum / weights, 1 / std::sqrt(weights)};
}

//! Targets are taken to move on the level.
void find_velocity(const result& found, target_estimate& target, const pilot_config& config)
{
    Eigen::Matrix2d information = Eigen::Matrix2d::Zero();
    Eigen::Vector2d weighted = Eigen::Vector2d::Zero();
    const auto add = [&](const Eigen::Vector3d& along, double rate_mps, double std_mps) {
        const Eigen::Vector2d direction = along.head<2>();
        information += direction * direction.transpose() / (std_mps * std_mps);
        weighted += direction * rate_mps / (std_mps * std_mps);
    };
    const Eigen::Vector3d outward = towards(target), position = target.where->range_m * outward;
    add(outward, target.where->range_rate_mps, target.where->range_rate_std_mps);
    for (const user_estimate& user : found.users) {
        const bistatic_path* path = path_in(target, user.band);
        if (!path || !user.range_m)
            continue;
        const auto from_user = [&](double range_m) {
            return (position - range_m * towards(user)).normalized().eval();
        };
        const auto [range_m, std_m] = *user.range_m;
        const double mps_a_hz = wavelength_m(config, user.band),
                     rate_mps = -path->doppler_hz * mps_a_hz;
        const double doubt_mps = (from_user(range_m + std_m) - from_user(range_m)).norm() *
                                 std::hypot(rate_mps, target.where->range_rate_mps);
        add(outward + from_user(range_m), rate_mps,
            std::hypot(path->doppler_std_hz * mps_a_hz, doubt_mps));
    }
    if (!(information.determinant() >
          information.trace() / (loosest_speed_mps * loosest_speed_mps)))
        return;
    const Eigen::Matrix2d covariance = information.inverse();
    const Eigen::Vector2d velocity = covariance * weighted;
    target.velocity_mps = {velocity[0], velocity[1]};
    target.velocity_std_mps = {std::sqrt(covariance(0, 0)), std::sqrt(covariance(1, 1))};
}

} // namespace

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

void solve_geometry(result& found, const pilot_config& config)
{
    for (user_estimate& user : found.users)
        find_range(found, user);
    for (target_estimate& target : found.targets)
        if (target.where)
            find_velocity(found, target, config);
}

} // namespace gr::hrf
