// SPDX-License-Identifier: GPL-3.0-or-later

#include "user_locator.h"

#include "assumptions.h"
#include "kernels/math/constants.h"

namespace gr::hrf
{
namespace
{

constexpr int range_steps = 400, most_strays = 10;
constexpr double nearest_user_m = 1, farthest_user_m = 400; // in steps of 1.5 %
constexpr double usual_bearing_rad = 0.05, bearing_error_rad = 0.01;
constexpr double crossing_odds = 3000; // over one step; a tenth of first paths come by a wall
constexpr double on_bearing_density = 0.3;
constexpr double kept_share = 0.99; // of the evidence, at each body that is weighed

} // namespace

user_locator::user_locator()
    : d_ranges_m(Eigen::ArrayXd::LinSpaced(range_steps, std::log(nearest_user_m),
                                           std::log(farthest_user_m))
                     .exp()),
      d_echo_nats(Eigen::ArrayXd::Zero(range_steps)), d_crossing_nats(d_echo_nats)
{
}

bool user_locator::see(double seen_rad)
{
    const double change = std::remainder(seen_rad - bearing_rad, 2 * pi);
    if (std::abs(change) < usual_bearing_rad) {
        bearing_rad += change / 8;
        d_strays = 0;
    } else if (std::isnan(bearing_rad) || ++d_strays > most_strays) {
        *this = {};
        bearing_rad = seen_rad;
    }
    return d_strays == 0;
}

void user_locator::cross_with(const point& station, const point& second_station, double second_rad)
{
    const auto ranges_m = intersect(station, bearing_rad, second_station, second_rad);
    if (!ranges_m)
        return;
    const double std_m =
        bearing_error_rad * ranges_m->norm() / std::abs(std::sin(bearing_rad - second_rad));
    d_crossing_nats =
        (crossing_odds * (-((d_ranges_m - ranges_m->x()) / std_m).square() / 2).exp()).log1p();
}

void user_locator::weigh(const point& station, const motion& state, const motion_spread& spread,
                         const std::vector<plot>& echoes)
{
    const double body_rad = bearing_of(state.head<2>() - station);
    std::vector<plot> near;
    for (const plot& echo : echoes)
        if (std::abs(std::remainder(echo.value[bearing_axis] - body_rad, 2 * pi)) < 0.15)
            near.push_back(echo);
    for (int step = 0; step < range_steps && !near.empty(); ++step) {
        echo_model model(station + d_ranges_m[step] * heading(bearing_rad), station, state);
        model.value[length_axis] -= d_ranges_m[step];
        double density = 0;
        for (const plot& echo : near)
            if (std::abs(echo.value[length_axis] - model.value[length_axis]) <
                3 * assumed::body_length_m)
                density += innovation(model, spread, echo).density;
        // An echo at a body's bearing is no chance, so this is against any path and rate on that
        // bearing.
        d_echo_nats[step] =
            kept_share * d_echo_nats[step] + std::log1p(density / on_bearing_density) / 2;
    }
}

std::optional<std::pair<double, double>> user_locator::range_m() const
{
    int best;
    const Eigen::ArrayXd nats = d_echo_nats + d_crossing_nats,
                         odds = (nats - nats.maxCoeff(&best)).exp();
    const Eigen::ArrayXd near = ((d_ranges_m / d_ranges_m[best]).log().abs() < 0.1).select(odds, 0);
    if (near.sum() < 0.9 * odds.sum())
        return {};
    const double mean_m = (near * d_ranges_m).sum() / near.sum();
    return std::pair{mean_m, std::sqrt((near * (d_ranges_m - mean_m).square()).sum() / near.sum())};
}

} // namespace gr::hrf
