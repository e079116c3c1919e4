// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>

namespace gr::hrf
{

//! Where a path comes from, in the terms of a manifold.
struct direction {
    double coordinate; //!< stands for the azimuth
    double tilt = 0;   //!< stands for the elevation; 0 is level
};

//! Of the two parts of a direction.
struct direction_variance {
    double coordinate = 0, tilt = 0;
};

struct interval {
    double low = 0, high = 0;

    bool holds(double value) const { return low <= value && value <= high; }
    double width() const { return high - low; }
    double middle() const { return (low + high) / 2; }
};

//! An interval of coordinates, at each of some tilts.
struct region : interval {
    interval tilts;
};

//! From 0 up to 360.
inline double compass_deg(double angle_deg)
{
    return std::fmod(std::fmod(angle_deg, 360) + 360, 360);
}

} // namespace gr::hrf
