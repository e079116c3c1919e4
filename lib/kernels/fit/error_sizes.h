// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/frame/frame_data.h"

namespace gr::hrf
{

//! How far a frame departs from an ideal array in white noise. See docs/model.md.
struct error_sizes {
    double response = 0; //!< variance of the error in one element's response to a source
    double colour = 0;   //!< relative variance of the noise's eigenvalues
    double scatter = 0;  //!< diffuse power, as a share of the sources' power
    //! Whether one source's error may exceed `response`. Only an ideal array rules that out.
    bool source_errors = true;

    bool is_white() const { return colour == 0 && scatter == 0; }
};

constexpr double error_sizes::* all_sizes[] = {&error_sizes::response, &error_sizes::colour,
                                               &error_sizes::scatter};

constexpr error_sizes textbook{0, 0, 0, false};

//! The degrees of freedom of a response error: two for each element, less gain, phase and
//! direction.
double degrees_of_response(const frame_data& frame);

//! Whether a response error with these degrees of freedom is significantly over a sound array's.
bool is_poor_response(double error, double degrees);

//! Whether beam squint across the sub-bands is enough to cause these errors.
bool is_beam_squint(const frame_data& frame, const error_sizes& sizes);

struct channel_errors {
    double gain_variance, phase_variance;
};

//! What an error bar must allow for, from the stated errors and the `observed` response error.
channel_errors likely_channel_errors(const frame_data& frame, double observed);

//! The variance from noise, with what the array's errors add to it.
direction_variance with_array_error(const frame_data& frame, const direction& toward,
                                    const direction_variance& variance, double response_error);

} // namespace gr::hrf
