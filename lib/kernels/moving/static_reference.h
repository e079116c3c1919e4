// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_dwell.h"

#include <optional>

namespace gr::hrf
{

//! The part of a blind band that its channel is measured against.
struct static_reference {
    cmatrix channel; //!< (element, subcarrier), in one symbol; each column's phase is arbitrary
    double doppler_hz = 0;   //!< of a downlink where nothing stands still, and a target serves
    bool is_assumed = false; //!< nothing shows that it stands still
};

//! Divides the first `rows` of a blind band by one of its parts, subcarrier by subcarrier. In an
//! uplink that is the strongest.
static_reference refer_to_static(band_dwell& band, int rows, bool uplink);

//! Multiplies each subcarrier of the first `rows` by its factor.
void rotate_subcarriers(band_dwell& band, int rows, const cvector& factors);

} // namespace gr::hrf
