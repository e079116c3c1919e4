// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/frame/wiring.h"

namespace gr::hrf
{

//! The checks that end every result, so that `trusted` means the same in every mode.
class verdict
{
public:
    //! Every result gets the `standing` warnings.
    explicit verdict(covariance_detector detector, std::vector<warning> standing = {})
        : d_standing(std::move(standing)), d_wiring(std::move(detector))
    {
    }

    //! `fault` is why the frame could not be used, if it could not.
    void run(frame_data& frame, const std::optional<warning>& fault, result& out);

private:
    std::vector<warning> d_standing;
    wiring_check d_wiring;
};

/*!
 * Adds a band's user to the result, at its stated angle if `is_known`. Outside the field of view it
 * warns instead, and returns null.
 */
user_estimate* report_user(const station& setup, int band, const direction& toward,
                           const direction_variance& variance, bool is_known, result& out);

/*!
 * Warns if a band holds far more than its `echoes` and the receiver's noise. `floor` is the power
 * that they leave. Both are in one channel, on the scale of the frame's covariances.
 */
void check_noise_floor(const frame_data& frame, int band, double floor, double echoes, result& out);

void warn_of_count(std::size_t found, std::size_t wanted, result& out);
void warn_of_poor_fit(result& out);
void warn_of_no_reference(const band_config& band, result& out);
//! `outcome` says what becomes of the band.
void warn_of_wrong_pilots(const band_config& band, const std::string& outcome, result& out);

} // namespace gr::hrf
