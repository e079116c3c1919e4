// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/api.h>
#include <gnuradio/hrf/config.h>
#include <gnuradio/sync_block.h>

namespace gr::hrf
{

/*!
 * \brief Adds `tracks` to the `hrf_aoa` records of an angle stream.
 *
 * The stream passes through to an optional output, and the records go out on `aoa` too.
 */
class HRF_API tracking : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<tracking>;
    static sptr make(const tracker_config& config, int angle_slots);
};

} // namespace gr::hrf
