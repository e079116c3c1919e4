// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "site_tracker.h"

namespace gr::hrf
{

//! The tracks of a site whose only station stands at the origin and faces north, as that station's
//! result lists them. A track that has left `view_deg` is left out.
std::vector<track_estimate> station_tracks(const site_tracker& site, const result& latest,
                                           const std::array<double, 2>& view_deg, double coast_s);

} // namespace gr::hrf
