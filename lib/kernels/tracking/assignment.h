// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/matrix.h"

#include <vector>

namespace gr::hrf
{

/*!
 * Solves the linear assignment problem by the Hungarian algorithm, with shortest augmenting paths.
 * Returns a distinct column for each row, or -1, which costs `unassigned`. Costs may be infinite.
 */
std::vector<int> cheapest_assignment(const rmatrix& costs, double unassigned);

} // namespace gr::hrf
