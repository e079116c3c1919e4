// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hrf/api.h>
#include <gnuradio/hrf/config.h>

namespace gr::hrf
{

/*!
 * \brief Finds each target's angle, range and speed from the bands' known pilots.
 *
 * In: the outputs of an ofdm_demux. The outputs, the `config` port and `live` are those of
 * the estimator, except that the spectrum is a map of `range_bins` rows of `spectrum_points`.
 *
 * With the option `moving` it gives one result for each dwell, by method auto or pilot-ml. The
 * map's columns are then speeds, and output 2 has one track's power at those speeds.
 */
class HRF_API pilot_estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<pilot_estimator>;
    static sptr make(const pilot_config& config, int angle_slots, bool live = false);

    virtual void set_targets(std::optional<int> targets) = 0;
};

} // namespace gr::hrf
