// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_data.h"

namespace gr::hrf
{

//! The eigenvectors whose eigenvalues are well above the noise, strongest first.
cmatrix signal_subspace(const slice& part);

//! The central sub-band of the first of these bands; null if the frame has none of them.
const slice* central_slice(const frame_data& frame, const band_set& bands);
bool is_central(const station& setup, const slice& part);

//! The share of the smaller of two subspaces that lies outside the larger.
double subspace_misfit(const cmatrix& first, const cmatrix& second);

struct channel_phases {
    cvector errors;  //!< a unit phasor for each channel
    double variance; //!< of each one's phase
    double misfit;   //!< of the subspaces, once the errors are removed
    int sources;     //!< that the slice shares with the known directions
};

/*!
 * The channels' phase errors, from sources whose directions are known (Friedlander and Weiss,
 * IEEE Trans. Antennas Propag. 39(3), 1991). The slice may hold more sources than those, or fewer,
 * but not both. Empty unless one set of phases fits.
 */
std::optional<channel_phases> fit_channel_phases(const station& setup, const slice& part,
                                                 const std::vector<direction>& known);

} // namespace gr::hrf
