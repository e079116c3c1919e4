// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hier_block2.h>
#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/result_queue.h>
#include <gnuradio/hrf/sample_source.h>

namespace gr::hrf
{

/*!
 * What is left empty follows from the rest: `ofdm.elements`, and each band's `symbols`,
 * `subband_sizes`, `frequencies_hz` and `spreads_hz`. A band is then steered whole.
 */
struct receiver_config {
    double carrier_hz = 0;
    ofdm_config ofdm;
    window_config window;
    estimator_config estimator; //!< with a band for each of `ofdm`, in order

    std::vector<pilot_band> pilots; //!< for pilot-ml
    double round_trip_s = 0;        //!< likewise

    int angle_slots = 4; //!< 0: no stream comes out
    bool live = false;

    //! A recording to read, in place of the inputs. Its tags reach no output.
    std::vector<sample_file> files;
    std::vector<gr::tag_t> file_tags;

    //! For `moving`, which also takes bands that `pilots` leaves out as carrying unknown symbols.
    frame_timing timing;
};

/*!
 * \brief Finds the angles in multi-channel IQ, by any method.
 *
 * In: one complex stream for each element. The outputs and the message ports are the estimator's.
 * make() throws std::invalid_argument, which names the cause.
 */
class HRF_API receiver : public gr::hier_block2
{
public:
    using sptr = std::shared_ptr<receiver>;
    static sptr make(const receiver_config& config);

    //! Where the results will also go. Ask before the start.
    virtual std::shared_ptr<result_queue> results(std::size_t keep_newest = 0) = 0;

    //! These throw, and change nothing, if the station rules the setting out. The method cannot
    //! change to or from pilot-ml.
    virtual void set_method(const std::string& method) = 0;
    virtual void set_targets(std::optional<int> targets) = 0;

    //! Why it stopped early, as when a file shrinks or memory runs out; empty if it did not.
    virtual std::string failure() const = 0;
    //! Call once its flowgraph has ended. Its message connections hold references to it, which
    //! would keep it from being freed.
    virtual void release() = 0;

protected:
    using gr::hier_block2::hier_block2;
};

} // namespace gr::hrf
