// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "echo_geometry.h"

#include <deque>

namespace gr::hrf
{

//! A clutter map of one band: how often each cell of bearing and path holds a slow echo that no
//! body explains, as leaves and flags give them.
class flutter_map
{
public:
    //! A dwell's such echoes. They count only after a delay, in which a walker has moved on.
    void learn(double time_s, std::vector<plot> echoes);
    //! Echoes a dwell, in the cells round this one.
    double count_near(const plot& echo) const;
    //! Of such echoes at this one's bearing, path and rate.
    double density(const plot& echo) const;
    //! Each cell's middle, and its echoes a dwell.
    std::vector<std::pair<plot, double>> cells() const;

private:
    std::deque<std::pair<double, std::vector<plot>>> d_waiting;
    std::map<std::pair<long, long>, double> d_counts;
    double d_dwells = 0, d_time_s = 0;
};

} // namespace gr::hrf
