// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_dwell.h"
#include "kernels/ofdm/fft.h"

#include <functional>
#include <optional>

namespace gr::hrf
{

//! What a radio did to one row: a complex gain, and a delay in seconds.
struct gain_and_delay {
    cf64 gain = 1;
    double delay_s = 0;
};

//! Measures (subcarrier, element) values against a reference channel.
class channel_matcher
{
public:
    channel_matcher(const grid_axis& subcarriers, const Eigen::MatrixXcf& reference);

    //! The least-squares gain and delay. `searches` tries every delay, and not only those near 0.
    gain_and_delay match(const cf32* values, bool searches);

private:
    const grid_axis& d_subcarriers;
    const Eigen::MatrixXcf d_conjugate;
    const double d_power;
    std::optional<fft> d_transform;
};

//! Takes a gain and a delay out of (subcarrier, element) values.
void undo(const gain_and_delay& change, const grid_axis& subcarriers, int elements, cf32* values);

//! Whether a (subcarrier, element) channel is a whole scene, which cannot move as one body does.
using scene_test = std::function<bool(const Eigen::MatrixXcf&)>;

/*!
 * Takes each row's common gain, phase and timing out of a band with pilots, as its static clutter
 * shows them. A gain step, a spur, hum, a frequency offset or a packet's own clock would otherwise
 * give every wall a Doppler shift.
 *
 * That also takes from each mover the part which looks like the clutter. So it returns the shapes
 * across the subcarriers that the fit must null, times the clutter; none if it did nothing.
 */
cmatrix remove_common_changes(band_dwell& band, int rows, const scene_test& is_scene);

} // namespace gr::hrf
