// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>

namespace gr::hrf
{

//! A direction of arrival, in the parameters that `manifold` defines.
struct direction {
    double coordinate; //!< the azimuth, or its sine
    double tilt = 0;   //!< the elevation, or 1 - its cosine; 0 is level
};

//! The variances of a direction's two parameters.
struct direction_variance {
    double coordinate = 0, tilt = 0;
};

struct interval {
    double low = 0, high = 0;

    bool holds(double value) const { return low <= value && value <= high; }
    double width() const { return high - low; }
    double middle() const { return (low + high) / 2; }
};

//! A rectangle of directions: an interval of coordinates by an interval of tilts.
struct region : interval {
    interval tilts;
};

//! Wraps an angle into [0, 360).
inline double compass_deg(double angle_deg)
{
    return std::fmod(std::fmod(angle_deg, 360) + 360, 360);
}

} // namespace gr::hrf
