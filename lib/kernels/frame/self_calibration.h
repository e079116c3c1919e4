// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_data.h"
#include <gnuradio/hrf/result.h>

#include <functional>

namespace gr::hrf
{

//! Finds the sources in some bands of a frame, from their covariances.
using covariance_detector = std::function<result(const frame_data& frame, const band_set& bands)>;

/*!
 * Follows each channel's phase while running, and corrects every band. A carrier's reference is a
 * user at a known angle. Without one, it is the targets that the other carriers see.
 */
class self_calibration
{
public:
    self_calibration(const station& setup, covariance_detector detector);
    bool is_on() const { return !d_carriers.empty(); }
    //! It leaves out the bands of a carrier that it cannot calibrate from the others.
    void apply(frame_data& frame, result& out);
    /*!
     * For each carrier, the phase correction that aligns the stored background with the corrected
     * frames. It comes from the user in that recording, or else from the first calibrated frame.
     */
    std::optional<cmatrix> background_correction(const station& setup) const;

private:
    struct measurement {
        cvector errors;       //!< a unit phasor for each channel
        double variance;      //!< of each one's phase, from noise
        double bias_variance; //!< likewise, from what stays the same from frame to frame
    };

    //! Averages measurements while they agree within their noise, and restarts at a phase step.
    struct carrier_phases {
        void update(const measurement& now, const std::vector<int>& unused_channels);

        int user_band = -1;
        cvector errors; //!< empty until first measured
        double frames = 0;
        double variance = 0;      //!< of each of their phases
        double excess = 1;        //!< the frames' phase variance over that of noise alone
        bool is_verified = false; //!< by two targets or more, if it has no user
    };

    static std::optional<measurement> measure_user(const frame_data& frame, int band);
    void follow_targets(const frame_data& frame, int carrier, const result& detected);
    void correct(frame_data& frame, int carrier) const;

    std::vector<carrier_phases> d_carriers;
    covariance_detector d_detector;
};

} // namespace gr::hrf
