// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "slice_fit.h"

namespace gr::hrf
{

/*!
 * The Fisher information on the angles in degrees, with the waveforms unknown: the inverse of the
 * deterministic Cramer-Rao bound. If the station estimates elevations, each follows its azimuth.
 *
 * `powers[band]` is the covariance of all the sources in that band, over its noise. A source with
 * no power there is left out of it, and so is a band with no snapshots.
 */
rmatrix fisher_information(const station& setup, const std::vector<double>& angles_deg,
                           const std::vector<double>& elevations_deg,
                           const std::vector<cmatrix>& powers,
                           const std::vector<double>& snapshots);

} // namespace gr::hrf
