// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/api.h>
#include <gnuradio/hrf/sent_symbols.h>
#include <gnuradio/sync_block.h>

namespace gr::hrf
{

struct recording_config {
    std::string data_path, meta_path;
    int channels = 1;
    bool int16 = false;
    double sample_rate_hz = 0;
    double frequency_hz = 0;      //!< until an rx_freq tag says otherwise
    std::string global_json;      //!< the metadata's global object
    std::string capture_json;     //!< more fields for the first capture, without braces
    std::uint64_t samples = 0;    //!< stop after this many; 0 for no limit
    sent_symbols::sptr sent = {}; //!< to record too, if any
    std::string sent_path = {};
};

/*!
 * \brief Records its inputs as one SigMF recording, with a capture for each gap and retune.
 *
 * The metadata is brought up to date before the samples that it describes are written, so the
 * recording opens however the process ends. Neither file may exist already.
 */
class HRF_API sigmf_sink : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<sigmf_sink>;
    static sptr make(const recording_config& config);

    //! Why it stopped early; empty if it did not.
    virtual std::string failure() const = 0;
    virtual std::uint64_t samples_written() const = 0;
    virtual std::uint64_t gaps() const = 0;
};

} // namespace gr::hrf
