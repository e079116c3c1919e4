// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_data.h"
#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

/*!
 * Follows each channel's phase from a user whose angle is known, and corrects every band.
 * It averages frames while they agree within their noise, and takes a step at once.
 */
class self_calibration
{
public:
    explicit self_calibration(const station& setup);
    bool is_on() const { return d_band >= 0; }
    void apply(frame_data& frame, result& out);
    /*!
     * What turns the station's background as the frames are turned. It comes from the user in that
     * recording, or else from the first frame that shows the user; until then it is empty.
     */
    std::optional<cvector> background_correction(const station& setup) const;

private:
    struct measurement {
        cvector errors;    //!< of unit size
        double variance;   //!< of each one's phase, from noise
        double echo_share; //!< the echoes' power over the direct path's
    };

    std::optional<measurement> measure(const frame_data& frame) const;
    void update(const measurement& now, const std::vector<int>& unused_channels);

    int d_band = -1;
    cvector d_errors; //!< empty until first measured
    double d_frames = 0;
    double d_variance = 0; //!< of each of their phases
    double d_excess = 1;   //!< of the frames' scatter over what noise alone would give
};

} // namespace gr::hrf
