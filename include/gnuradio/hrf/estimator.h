// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hrf/api.h>
#include <gnuradio/hrf/config.h>

namespace gr::hrf
{

/*!
 * \brief Fuses the bands' covariances into angles.
 *
 * In: one stream of covariance items for each band.
 * Out 0 (optional): `angle_slots` floats a frame, the targets' angles in degrees, ascending
 * and padded with NaN. Each item carries the result as the tag `hrf_aoa`, and the tags of
 * the first input.
 * Out 1 (optional, if `spectrum_points` is set): the spectrum in dB over the field of view.
 * Message out `aoa`: the same record as the tag.
 * Message in `config`: a dictionary or pair that sets `method` or `targets`, or a
 * transmitter's `beam` message.
 *
 * If `live`, it skips to the newest frame when it falls behind, and says so. Otherwise it
 * holds the stream back. Frames that some band lacks are dropped.
 */
class HRF_API estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<estimator>;
    static sptr make(const estimator_config& config, int angle_slots, bool live = false);

    //! These throw std::invalid_argument, and change nothing, if the station rules it out.
    virtual void set_method(const std::string& method) = 0;
    virtual void set_targets(std::optional<int> targets) = 0;
};

} // namespace gr::hrf
