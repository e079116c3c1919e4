// SPDX-License-Identifier: GPL-3.0-or-later

#include "error_sizes.h"

#include "kernels/assumptions.h"

namespace gr::hrf
{

double degrees_of_response(const frame_data& frame)
{
    return std::max<int>(2 * (frame.setup.elements() - frame.unused_channels.size()) - 3, 1);
}

bool is_poor_response(double error, double degrees)
{
    // About 95 % of a chi-square lies below this multiple of its mean.
    return error > assumed::poor_response_error * (1 + 2.7 / std::sqrt(degrees));
}

bool is_beam_squint(const frame_data& frame, const error_sizes& sizes)
{
    const double error = sizes.response + sizes.scatter;
    return sizes.colour == 0 && std::any_of(frame.slices.begin(), frame.slices.end(),
                                            [&](const slice& part) { return error < part.squint; });
}

channel_errors likely_channel_errors(const frame_data& frame, double observed)
{
    const double degrees = degrees_of_response(frame), gain_variance = frame.setup.gain_variance;
    // A phase slope across the array leaves no mismatch residual, so the stated error is a floor.
    // The observed error has few degrees of freedom, the same in every frame, so it is widened by
    // Student's t.
    const double student = 1 + 1.21 / degrees + 1.44 / (degrees * degrees); // t / z at 97.5 %
    const double likely =
        std::min(observed * student * student, observed + 2 * assumed::typical_response_error);
    const double surplus = std::max(likely - gain_variance - frame.phase_variance(), 0.0);
    return {gain_variance + (1 - assumed::phase_share) * surplus,
            frame.phase_variance() + assumed::phase_share * surplus};
}

direction_variance with_array_error(const frame_data& frame, const direction& toward,
                                    const direction_variance& variance, double response_error)
{
    const direction_variance more = frame.setup.array.from_phase_errors(
        likely_channel_errors(frame, response_error).phase_variance, toward);
    return {variance.coordinate + more.coordinate, variance.tilt + more.tilt};
}

} // namespace gr::hrf
