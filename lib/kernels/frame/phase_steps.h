// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_data.h"
#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

/*!
 * Change detector for a phase jump of the channels from some index on, as when one of two radios
 * locks again. In every band, such a step multiplies the covariance's block between the two groups
 * by one factor, and leaves the rest. So the test needs no model of the array.
 */
class phase_step_detector
{
public:
    phase_step_detector(int elements, int carrier);

    //! Compares the frame with those before, and sets its `has_changed` and `has_stepped`.
    void run(frame_data& frame);
    //! A warning, for as long as the steps so far do not sum to zero.
    std::optional<warning> finding() const;

private:
    struct step {
        int first_channel;
        cf64 factor;
        double explained; //!< of the squared change
    };

    step fit_step() const;
    bool is_step(const step& found, double change, const station& setup) const;
    bool may_be_a_moved_source(const station& setup) const;

    int d_carrier;
    //! Each slice's covariance over its trace, side by side: of this frame, and a running mean.
    cmatrix d_now, d_usual;
    band_set d_bands; //!< the bands in d_now and d_usual
    int d_frames = 0; //!< in the running mean
    //! Running means of a frame's squared change, and of the part that a step explains.
    double d_usual_change = 0, d_usual_explained = 0;
    int d_frames_stepped = 0;        //!< consecutive; they stay out of the running mean
    std::vector<double> d_steps_rad; //!< lasting steps, indexed by their first channel
};

//! Rounded to 5 degrees, so that the text stays the same from frame to frame.
warning phase_step_warning(int first_channel, int last_channel, double step_rad);

} // namespace gr::hrf
