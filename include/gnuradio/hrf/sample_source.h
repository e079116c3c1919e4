// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/api.h>
#include <gnuradio/sync_block.h>

namespace gr::hrf
{

//! A run of samples in a file.
struct file_extent {
    std::uint64_t offset_bytes = 0;
    std::uint64_t samples = 0; //!< of each channel
    double phase_deg = 0;      //!< a phase offset to remove from them
};

//! A file that holds one channel, or several interleaved by sample.
struct sample_file {
    std::string path;
    std::string datatype; //!< a complex SigMF type, such as ci16_le
    int channels = 1;
    std::vector<file_extent> extents;
    std::vector<int> outputs = {}; //!< for each of its channels; empty: the next ones
};

struct playback {
    double samples_per_s = 0; //!< 0: as fast as possible
    bool repeat = false;
    double pass_s = 0; //!< what each repeat adds to the rx_time tags
};

/*!
 * \brief Streams IQ files in constant memory, one output for each channel.
 *
 * Integers are scaled to +-1. It ends with the shortest file, and puts `tags`, which must
 * ascend by offset, on every output.
 */
class HRF_API sample_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<sample_source>;
    static sptr make(const std::vector<sample_file>& files, const std::vector<gr::tag_t>& tags,
                     const playback& playing = {});

    //! Why it stopped early; empty if it did not.
    virtual std::string failure() const = 0;
};

} // namespace gr::hrf
