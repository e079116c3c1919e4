// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hrf/api.h>
#include <gnuradio/hrf/config.h>

namespace gr::hrf
{

/*!
 * \brief Splits multi-channel IQ into the snapshots of each band.
 *
 * In: one complex stream for each element, sample-aligned; all share one timing.
 * Out: one stream for each band. An item is one symbol that the band uses, as a row-major
 * (element, subcarrier) complex matrix. The FFT is unitary.
 *
 * A frame's first item carries the tag `hrf_frame`, which the covariance block reads.
 * An input tag moves to the symbol that holds its sample or, in a band that does not use
 * that symbol, to the band's next one. A jump in `rx_time` drops the frame that it cuts.
 */
class HRF_API ofdm_demux : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_demux>;
    static sptr make(const ofdm_config& config);
};

} // namespace gr::hrf
