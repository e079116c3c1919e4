// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "echo_geometry.h"

namespace gr::hrf
{

//! Learns how far a user stands from a station, along its bearing: from a second station's bearing,
//! and from the echoes that tracked bodies give in its uplink.
class user_locator
{
public:
    user_locator();

    //! Returns false for a bearing that is not the usual one. If that lasts, it starts afresh.
    bool see(double bearing_rad);
    void cross_with(const point& station, const point& second_station, double second_bearing_rad);
    //! The echoes' paths are their excess over the direct one.
    void weigh(const point& station, const motion& state, const motion_spread& spread,
               const std::vector<plot>& echoes);
    //! The range and its deviation, once one stands out.
    std::optional<std::pair<double, double>> range_m() const;

    double bearing_rad = NAN;

private:
    Eigen::ArrayXd d_ranges_m, d_echo_nats, d_crossing_nats;
    int d_strays = 0;
};

} // namespace gr::hrf
