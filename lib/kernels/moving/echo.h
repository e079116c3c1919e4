// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/report/detection.h"

#include <algorithm>
#include <optional>
#include <vector>

namespace gr::hrf
{

//! A moving path. In a downlink without pilots its range has an unknown offset.
struct echo : detection {
    double mismatch = 0;   //!< its response error: the share outside the array's response
    bool is_faint = false; //!< it counts only if another band agrees
};

struct band_echoes {
    //! A wall that returns that share of a body's echo returns about as much of the direct path.
    bool has_walls_for(double share) const { return share < 2 * static_multipath; }

    std::vector<echo> echoes;  //!< strongest first, and the faint ones last
    std::vector<echo> changes; //!< in the background, where no mover was seen to stop
    double range_cell_m = 0, rate_cell_mps = 0;
    double rate_period_mps = 0; //!< rates that differ by this look alike
    bool is_ranged = false;
    bool has_angles = true;        //!< not with two antennas, of which the reference takes one
    bool is_blind = false;         //!< it has no pilots, so intermodulation shows as weak paths
    std::optional<echo> reference; //!< an uplink's direct path
    double static_multipath = 0;   //!< the power of its other static paths, over that one's
    bool may_move = false;         //!< its sender may move, and then the clutter does
    double unexplained = 0;        //!< the share of what moves that no path accounts for
};

template <typename Range, typename Test>
bool any_in(const Range& range, Test test)
{
    return std::any_of(range.begin(), range.end(), test);
}

} // namespace gr::hrf
