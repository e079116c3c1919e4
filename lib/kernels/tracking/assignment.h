// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/matrix.h"

#include <vector>

namespace gr::hrf
{

/*!
 * For each row its own column, so that the costs' sum is least; or -1, which costs `unassigned`.
 * A cost may be infinite. It is the Hungarian method, by shortest augmenting paths.
 */
std::vector<int> cheapest_assignment(const rmatrix& costs, double unassigned);

} // namespace gr::hrf
