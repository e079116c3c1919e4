// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/api.h>
#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/sent_symbols.h>
#include <gnuradio/sync_block.h>

#include <complex>
#include <cstdint>
#include <functional>

namespace gr::hrf
{

//! For a transmitter that takes data.
struct data_config {
    ofdm_config ofdm;                        //!< with the one band that it sends
    std::vector<std::complex<float>> pilots; //!< (symbol, subcarrier), with a 0 wherever data goes
    double level = 0.2;                      //!< the rms, for symbols of unit power
    sent_symbols::sptr sent;                 //!< where to note each frame, if anywhere
};

struct transmitter_config {
    int elements = 1;
    double sample_rate_hz = 0;
    std::int64_t start_sample = 0; //!< frames start here on the radio's clock, and a frame apart
    std::vector<std::vector<std::complex<float>>> streams; //!< one frame of each
    std::vector<std::complex<float>> weights;              //!< (element, stream), row-major
    //! The radio's time in seconds. Without it, nothing is timed.
    std::function<double()> clock;
    double lead_s = 0.5; //!< how far ahead of that clock a burst starts
    //! The radio's own reading of its rate, if that may differ from `sample_rate_hz`.
    std::function<double()> exact_rate_hz;
    std::vector<std::complex<float>> corrections; //!< a factor for each element, or nothing
    std::optional<data_config> data = {};         //!< in place of `streams`
    //! Called with the start and the end, on the radio's clock, of each time that it was off the
    //! air. The end is infinite while the outage lasts. The first runs from 0 to the first burst.
    std::function<void(double, double)> on_outage = {};
};

/*!
 * \brief Repeats a frame on each element, weighted into a beam.
 *
 * In, with `data`: complex symbols, which fill each frame around its pilots. The last frame is
 * filled up with its own first ones.
 * Out: one complex stream for each element. With a clock, output 0 carries `tx_sob` and
 * `tx_time` on a frame boundary. `hrf_beam` tags the first frame of each named beam.
 * Message in `weights`: a complex vector, (element, stream), or a pair of a name and one.
 * It takes effect from the next frame. The total power is the caller's to limit.
 * Message in `async`: a USRP sink's reports; it counts the underflows. The radio drops
 * late samples and stays in step, so a new burst starts only if this block is behind the clock,
 * or if a packet was lost on its way to the radio.
 * Message out `beam`: each beam's name and start time, for an estimator's `config` port.
 */
class HRF_API transmitter : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<transmitter>;
    static sptr make(const transmitter_config& config);

    virtual std::uint64_t underflows() const = 0;
};

} // namespace gr::hrf
