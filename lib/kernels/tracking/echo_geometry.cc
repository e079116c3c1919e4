// SPDX-License-Identifier: GPL-3.0-or-later

#include "echo_geometry.h"

#include "kernels/math/constants.h"

#include <Eigen/LU>

namespace gr::hrf
{

echo_model::echo_model(const point& sender, const point& receiver, const motion& state)
{
    const point velocity = state.tail<2>();
    value.setZero();
    slopes.setZero();
    for (const point& antenna : {sender, receiver}) {
        const point ray = state.head<2>() - antenna;
        const double length_m = std::max(ray.norm(), 0.1);
        const point unit = ray / length_m;
        value += Eigen::Vector3d(0, length_m, unit.dot(velocity));
        slopes.block<1, 2>(length_axis, 0) += unit;
        slopes.block<1, 2>(rate_axis, 0) += (velocity - unit * unit.dot(velocity)) / length_m;
        slopes.block<1, 2>(rate_axis, 2) += unit;
        // The receiver comes last, so its bearing stays.
        value[bearing_axis] = bearing_of(ray);
        slopes.block<1, 2>(bearing_axis, 0) = point(unit.y(), -unit.x()) / length_m;
    }
}

innovation::innovation(const echo_model& model, const motion_spread& spread, const plot& echo)
    : offset(echo.value - model.value), slopes(model.slopes)
{
    // An axis that was not measured is as likely anywhere in about this span.
    const Eigen::Vector3d spans(2, 100, 10);
    offset[bearing_axis] = std::remainder(offset[bearing_axis], 2 * pi);
    offset[rate_axis] = std::remainder(offset[rate_axis], echo.rate_period_mps);
    Eigen::Vector3d noise = echo.variance;
    for (int axis = 0; axis < 3; ++axis) {
        if (std::isnan(offset[axis] + noise[axis])) {
            offset[axis] = 0;
            slopes.row(axis).setZero();
            noise[axis] = spans[axis] * spans[axis] / (2 * pi);
        }
    }
    // Rates alone say too little of a place for a linear filter to follow, so it is dead reckoning.
    if (!echo.has(bearing_axis) && !echo.has(length_axis))
        slopes.leftCols<2>().setZero();
    Eigen::Matrix3d covariance = slopes * spread * slopes.transpose();
    covariance.diagonal() += noise;
    weights = covariance.inverse();
    distance = offset.dot(weights * offset);
    // Student's t with 5 degrees of freedom, since bodies glint and manoeuvre.
    const double tail = 1 + distance / 5;
    density = 0.0726 / (tail * tail * tail * tail * std::sqrt(covariance.determinant()));
}

std::optional<point> locate(const point& sender, const point& receiver, const plot& echo)
{
    const point unit = heading(echo.value[bearing_axis]), base = sender - receiver;
    const double path_m = echo.value[length_axis];
    if (!(path_m > base.norm()) || !echo.has(bearing_axis))
        return {};
    return receiver +
           unit * (path_m * path_m - base.squaredNorm()) / (2 * (path_m - unit.dot(base)));
}

std::optional<point> intersect(const point& from, double bearing_rad, const point& second_from,
                               double second_bearing_rad)
{
    const point first = heading(bearing_rad), second = heading(second_bearing_rad);
    const double sine = cross(first, second);
    const point ranges_m =
        point(cross(second_from - from, second), cross(second_from - from, first)) / sine;
    return std::abs(sine) > 0.05 && ranges_m.minCoeff() > 0 ? std::optional(ranges_m)
                                                            : std::nullopt;
}

} // namespace gr::hrf
