// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hrf/api.h>
#include <gnuradio/hrf/config.h>

namespace gr::hrf
{

/*!
 * \brief ofdm_demux and a covariance block for each band, in one thread.
 *
 * In: one complex stream for each element. Out: one stream of covariance items for each
 * band, equal to those of the separate blocks. Input tags move to their frame's item on
 * the first output.
 */
class HRF_API front_end : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<front_end>;
    static sptr make(const ofdm_config& config, const window_config& window);
};

} // namespace gr::hrf
