// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "background.h"
#include "phase_steps.h"
#include "self_calibration.h"

namespace gr::hrf
{

//! What every mode does to a frame before it looks for targets.
class conditioning
{
public:
    conditioning(const station& setup, bool health, covariance_detector detector);

    /*!
     * Loads the frame, warns of what the front end noticed, nulls dead channels and corrects the
     * phases. Returns why the frame cannot be used, or nothing. `info`, if given, takes the place
     * of the items' own.
     */
    std::optional<warning> run(frame_data& frame, const void* const* items, const frame_info* info,
                               result& out);

    //! The station's background, with its phases corrected as the frames' are.
    const background& empty_scene() const { return d_background; }

private:
    void warn_of_retune(const frame_data& frame, result& out);

    bool d_health;
    bool d_retuned = false;
    std::vector<phase_step_detector> d_phase_steps; //!< for each carrier
    self_calibration d_calibration;
    background d_background;
    bool d_background_is_corrected = false;
};

//! Puts the channels and their delays into the warning that some are late.
void name_late_channels(const std::vector<float>& delays_samples, result& out);

} // namespace gr::hrf
