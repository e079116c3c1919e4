// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hrf/api.h>
#include <gnuradio/hrf/config.h>

namespace gr::hrf
{

/*!
 * \brief Gives the equalised data symbols of one band, for stock decoders.
 *
 * In: that band's output of an ofdm_demux. Out: whole frames of its sender, without their pilots,
 * along the subcarriers and then the symbols. Each one's first has the tags `hrf_evm_db` and
 * `hrf_data_frame`, the number of the receiver's frame that it ended in.
 */
class HRF_API equaliser : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<equaliser>;
    static sptr make(int elements, const pilot_band& band);
};

} // namespace gr::hrf
