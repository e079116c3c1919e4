// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/matrix.h"

#include <vector>

namespace gr::hrf
{

//! One band's paths, and the targets that the other bands have shown.
struct association_problem {
    association_problem(int paths, int targets)
        : costs(rmatrix::Constant(paths, targets, INFINITY)),
          path_ranges(rvector::Constant(paths, NAN)),
          target_ranges(rvector::Constant(targets, NAN)), parents(paths, -1)
    {
    }

    rmatrix costs;                      //!< of each (path, target); infinite outside the gate
    rvector path_ranges, target_ranges; //!< only their order counts; NaN if unknown
    std::vector<int> parents;           //!< for a part of a body, its main path; else -1
};

/*!
 * Greedy nearest-neighbour association. Returns each target's path, or -1. Directions cannot tell
 * two targets in one gate apart, so of those the nearer gets the shorter path.
 */
std::vector<int> associate(const association_problem& problem);

} // namespace gr::hrf
