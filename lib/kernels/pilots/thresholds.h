// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_fit.h"

namespace gr::hrf
{

/*!
 * The power, over the noise, that the sum of some bands' best cells exceeds with a given chance:
 * in one direction, or with `searched` in any.
 */
double cell_threshold(const std::vector<const band_fit*>& bands, double chance, bool searched);

} // namespace gr::hrf
