// SPDX-License-Identifier: GPL-3.0-or-later

#include "body_filter.h"

#include "assumptions.h"

#include <Eigen/LU>

namespace gr::hrf
{

void body_filter::predict(double step_s)
{
    const double noise = (is_car ? assumed::car_noise : assumed::walker_noise) * std::abs(step_s);
    motion_spread advance = motion_spread::Identity();
    advance.topRightCorner<2, 2>().diagonal().setConstant(step_s);
    state = advance * state;
    covariance = advance * covariance * advance.transpose();
    for (int axis = 0; axis < 2; ++axis) {
        covariance(axis, axis) += noise * step_s * step_s / 3;
        covariance(axis, axis + 2) += noise * step_s / 2;
        covariance(axis + 2, axis) += noise * step_s / 2;
        covariance(axis + 2, axis + 2) += noise;
    }
}

void body_filter::brake(double step_s)
{
    const double kept = std::exp(-step_s / assumed::braking_s);
    state.tail<2>() *= kept;
    covariance.bottomRows<2>() *= kept;
    covariance.rightCols<2>() *= kept;
}

void body_filter::update(const innovation& fit)
{
    // An outlier weighs less, as Student's t has it.
    const double weight = std::min(1.0, 12 / (5 + fit.distance));
    const Eigen::Matrix<double, 4, 3> gain =
        weight * covariance * fit.slopes.transpose() * fit.weights;
    state += gain * fit.offset;
    covariance -= gain * fit.slopes * covariance;
    covariance = (covariance + covariance.transpose()).eval() / 2;
    const double speed_mps = velocity().norm();
    if (speed_mps > 1)
        facing = velocity() / speed_mps;
    is_car |= speed_mps - 2 * std::sqrt(facing.dot(covariance.bottomRightCorner<2, 2>() * facing)) >
              assumed::car_speed_mps;
}

motion_spread body_filter::extent() const
{
    const Eigen::Matrix2d ahead = facing * facing.transpose(), all = Eigen::Matrix2d::Identity();
    motion_spread spread = motion_spread::Zero();
    spread.topLeftCorner<2, 2>() = is_car ? (std::pow(assumed::car_along_m, 2) * ahead +
                                             std::pow(assumed::car_across_m, 2) * (all - ahead))
                                                .eval()
                                          : std::pow(assumed::walker_m, 2) * all;
    spread.bottomRightCorner<2, 2>() = std::pow(assumed::torso_mps * (is_car ? 2 : 1), 2) * all;
    return spread;
}

motion_spread body_filter::error() const
{
    return 2 * covariance + assumed::lasting_share * extent();
}

motion_spread body_filter::part_extent() const
{
    motion_spread spread = extent();
    spread.topLeftCorner<2, 2>().diagonal().array() += is_car ? 1.0 : 0.1;
    spread.bottomRightCorner<2, 2>().diagonal().array() += 0.05;
    if (!is_car)
        spread.bottomRightCorner<2, 2>() +=
            std::pow(assumed::limb_share, 2) * velocity() * velocity().transpose();
    return spread;
}

} // namespace gr::hrf
