// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_data.h"

namespace gr::hrf
{

//! One sub-band of the empty scene. Throws std::invalid_argument if the station's is faulty.
cmatrix stored_background(const station& setup, int band, int subband);

//! Nulls what an empty scene held: the transmitter's leakage and static clutter.
class background
{
public:
    //! `corrections` holds a calibration factor for each (element, carrier).
    background(const station& setup, const cmatrix& corrections);
    /*!
     * Adds its directions to the slices' nuisance. If it `follows_drift`, the strongest is taken
     * from this frame, and then holds a little of any echo that is coherent with it.
     */
    void remove(frame_data& frame, bool follows_drift = true) const;
    //! For methods that null nothing: it also fills in each `covariance` without their power.
    void subtract(frame_data& frame) const;

private:
    struct pattern {
        cmatrix directions; //!< strongest first
        bool dominant;      //!< the first is 20 dB above the others
    };

    void exclude_user(const station& setup, int band, int subband, const cmatrix& covariance);

    band_set d_with_clutter;                      //!< uplinks whose direct path holds clutter
    std::vector<std::vector<pattern>> d_patterns; //!< by band and sub-band
};

} // namespace gr::hrf
