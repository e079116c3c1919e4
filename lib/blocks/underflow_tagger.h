// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/block.h>

namespace gr::hrf
{

/*!
 * Passes a radio's received streams on, and tags with `hrf_underflow` the samples that it took
 * while its transmitter was off the air. The radio's reports come later than those samples, so
 * each sample is held back for `hold_s`. The input buffers must have room for that.
 */
class underflow_tagger : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<underflow_tagger>;
    static sptr make(int channels, double rate_hz, double hold_s);

    //! On the radio's clock. An outage that lasts has an infinite end, which the next call
    //! replaces.
    virtual void note_outage(double start_s, double end_s) = 0;
};

} // namespace gr::hrf
