// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_dwell.h"

#include <optional>

namespace gr::hrf
{

//! The component of a band without pilots that serves as its phase reference.
struct static_reference {
    cmatrix channel; //!< (element, subcarrier), in one symbol; each column's phase is arbitrary
    double doppler_hz = 0;   //!< not 0 if a downlink has no clutter, and a target serves
    bool is_assumed = false; //!< nothing shows that it is static
};

//! Divides the first `rows` of a blind band by one of its parts, subcarrier by subcarrier. In an
//! uplink that is the strongest.
static_reference refer_to_static(band_dwell& band, int rows, bool uplink);

//! Aims a blind downlink's beams so that each receives one component alone, if possible the static
//! clutter. Returns its Doppler shift, from the fourth power of QAM; nothing for other symbols.
std::optional<double> aim_downlink_beams(band_dwell& band, int rows);

//! Multiplies each subcarrier of the first `rows` by its factor.
void rotate_subcarriers(band_dwell& band, int rows, const cvector& factors);

} // namespace gr::hrf
