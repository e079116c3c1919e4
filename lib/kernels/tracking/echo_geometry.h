// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "site.h"

namespace gr::hrf
{

//! Indexes an echo's measurement: a bearing in radians, the path's length, and that length's rate.
enum echo_axis { bearing_axis, length_axis, rate_axis };

//! An echo as the tracker takes it. What was not measured is NaN.
struct plot {
    bool has(echo_axis axis) const { return !std::isnan(value[axis]); }

    Eigen::Vector3d value, variance;
    double score_db;
    double rate_period_mps = INFINITY;                 //!< rates that differ by this look alike
    std::pair<double, double> elevation_deg{NAN, NAN}; //!< and its deviation
};

//! A position and a velocity, or how they spread.
using motion = Eigen::Vector4d;
using motion_spread = Eigen::Matrix4d;

//! Where a moving point's echo should be, and how that changes with its motion.
struct echo_model {
    echo_model(const point& sender, const point& receiver, const motion& state);

    Eigen::Vector3d value;
    Eigen::Matrix<double, 3, 4> slopes;
};

//! An echo against a model: the innovation of a Kalman filter, over the axes that were measured.
struct innovation {
    innovation(const echo_model& model, const motion_spread& spread, const plot& echo);

    Eigen::Vector3d offset;
    Eigen::Matrix<double, 3, 4> slopes;
    Eigen::Matrix3d weights; //!< the inverse of its covariance
    double distance;         //!< squared, in deviations
    double density;          //!< of its probability
};

//! The point on an echo's bearing that gives its path's length.
std::optional<point> locate(const point& sender, const point& receiver, const plot& echo);

//! The ranges along two rays at which they meet, if both are ahead and they are not near parallel.
std::optional<point> intersect(const point& from, double bearing_rad, const point& second_from,
                               double second_bearing_rad);

} // namespace gr::hrf
