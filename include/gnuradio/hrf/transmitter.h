#pragma once

#include <gnuradio/hrf/api.h>
#include <gnuradio/sync_block.h>

#include <complex>
#include <functional>

namespace gr::hrf
{

struct transmitter_config {
    int elements = 1;
    double sample_rate_hz = 0;
    std::int64_t start_sample = 0; //!< frames start here on the radio's clock, and a frame apart
    std::vector<std::vector<std::complex<float>>> streams; //!< one frame of each
    std::vector<std::complex<float>> weights;              //!< (element, stream), row-major
    //! The radio's time in seconds. Without it, nothing is timed.
    std::function<double()> clock;
    double lead_s = 0.5; //!< how far ahead of that clock a burst starts
};

/*!
 * \brief Repeats a frame on each element, weighted into a beam.
 *
 * Out: one complex stream for each element. With a clock, output 0 carries `tx_sob` and
 * `tx_time` on a frame boundary. `hrf_beam` tags the first frame of each named beam.
 * Message in `weights`: a complex vector, (element, stream), or a pair of a name and one.
 * It takes effect from the next frame. The total power is the caller's to limit.
 * Message in `async`: a USRP sink's reports; an underflow or a late burst starts a new burst.
 * Message out `beam`: each beam's name and start time, for an estimator's `config` port.
 */
class HRF_API transmitter : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<transmitter>;
    static sptr make(const transmitter_config& config);
};

} // namespace gr::hrf
