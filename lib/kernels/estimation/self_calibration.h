#pragma once

#include "frame_data.h"
#include "result.h"

namespace gr::hrf
{

/*!
 * Follows each channel's phase from a user whose angle is known, and corrects every band.
 * Drift is averaged over frames; a jump is taken at once.
 */
class self_calibration
{
public:
    explicit self_calibration(const station& setup);
    void apply(frame_data& frame, result& out);

private:
    std::optional<cvector> measure(const frame_data& frame) const;

    int d_band = -1;
    cvector d_errors; //!< empty until first measured
    double d_frames = 0;
};

} // namespace gr::hrf
