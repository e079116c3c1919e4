// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_dwell.h"
#include "kernels/pilots/subcarrier_nulls.h"

#include <optional>

namespace gr::hrf
{

/*!
 * Divides each of the first `rows` by the complex gain that the static clutter shows in it. A gain
 * step, a spur or hum would otherwise give every wall a Doppler shift.
 *
 * That also takes from each mover the part which looks like the clutter, so it returns that null,
 * for the fit. It does nothing unless the clutter dominates, and keeps nearly one phase.
 */
std::optional<subcarrier_nulls> remove_common_gain(band_dwell& band, int rows);

} // namespace gr::hrf
