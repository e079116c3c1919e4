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

Eigen::Vector2d towards(double angle_deg)
{
    return {std::sin(angle_deg * rad_per_deg), std::cos(angle_deg * rad_per_deg)};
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
                     apart = target.angle_deg - user.angle_deg;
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

void find_velocity(const result& found, target_estimate& target, double wavelength_m)
{
    Eigen::Matrix2d information = Eigen::Matrix2d::Zero();
    Eigen::Vector2d weighted = Eigen::Vector2d::Zero();
    const auto add = [&](const Eigen::Vector2d& direction, double rate_mps, double std_mps) {
        information += direction * direction.transpose() / (std_mps * std_mps);
        weighted += direction * rate_mps / (std_mps * std_mps);
    };
    const Eigen::Vector2d outward = towards(target.angle_deg),
                          position = target.where->range_m * outward;
    add(outward, target.where->range_rate_mps, target.where->range_rate_std_mps);
    for (const user_estimate& user : found.users) {
        const bistatic_path* path = path_in(target, user.band);
        if (!path || !user.range_m)
            continue;
        const auto from_user = [&](double range_m) {
            return (position - range_m * towards(user.angle_deg)).normalized().eval();
        };
        const auto [range_m, std_m] = *user.range_m;
        const double rate_mps = -path->doppler_hz * wavelength_m;
        const double doubt_mps = (from_user(range_m + std_m) - from_user(range_m)).norm() *
                                 std::hypot(rate_mps, target.where->range_rate_mps);
        add(outward + from_user(range_m), rate_mps,
            std::hypot(path->doppler_std_hz * wavelength_m, doubt_mps));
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

void place(double angle_deg, double std_deg, ranging& where)
{
    const Eigen::Vector2d outward = towards(angle_deg);
    const double across_m = where.range_m * std_deg * rad_per_deg;
    where.x_m = where.range_m * outward[0];
    where.y_m = where.range_m * outward[1];
    where.x_std_m = std::hypot(where.range_std_m * outward[0], across_m * outward[1]);
    where.y_std_m = std::hypot(where.range_std_m * outward[1], across_m * outward[0]);
}

void solve_geometry(result& found, double wavelength_m)
{
    for (user_estimate& user : found.users)
        find_range(found, user);
    for (target_estimate& target : found.targets)
        if (target.where)
            find_velocity(found, target, wavelength_m);
}

} // namespace gr::hrf
