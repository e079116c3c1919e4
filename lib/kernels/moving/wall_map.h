// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "echo.h"
#include "kernels/array/manifold.h"

namespace gr::hrf
{

//! The walls inferred from multipath ghosts, in this dwell or earlier. It needs absolute ranges.
class wall_map
{
public:
    explicit wall_map(const manifold& array) : d_array(array) {}

    void learn(const echo& body, const echo& image);
    //! Whether a known wall puts the body's image there.
    bool mirrors(const echo& body, const echo& path, double range_cell_m) const;

private:
    struct wall {
        Eigen::Vector2d normal; //!< away from the station
        double distance_m;
    };

    Eigen::Vector2d place(const direction& toward, double range_m) const;

    const manifold& d_array;
    std::vector<wall> d_walls; //!< the last seen is last
};

} // namespace gr::hrf
