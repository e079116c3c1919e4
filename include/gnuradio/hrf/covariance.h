// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hrf/api.h>
#include <gnuradio/hrf/config.h>

namespace gr::hrf
{

/*!
 * \brief Accumulates one band's covariance.
 *
 * In: (element, subcarrier) matrices, one a symbol. Out: one covariance item a frame (see
 * covariance_item.h). An `hrf_frame` tag starts a frame; without one, every
 * `symbols_per_frame` items make a frame. Other tags move to their frame's item.
 */
class HRF_API covariance : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<covariance>;
    static sptr make(int elements, const std::vector<int>& subband_sizes, int symbols_per_frame,
                     const window_config& window);
};

} // namespace gr::hrf
