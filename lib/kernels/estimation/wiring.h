#pragma once

#include "frame_data.h"

namespace gr::hrf
{

/*!
 * Checks the users' direct paths against the array's response, and against their known
 * angles. Names a stale calibration, or the change of channel order that would explain them.
 */
class wiring_check
{
public:
    //! Empty if all is well. `doubtful` says that the fit gave cause to look.
    const std::string& run(frame_data& frame, bool doubtful);

private:
    std::string d_finding;
    int d_frames_until_check = 0;
};

} // namespace gr::hrf
