// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/sample_source.h>

#include <mutex>

namespace gr::hrf
{

/*!
 * Gives the items of a sample_source and a front_end, without the tags. Each of its threads
 * transforms the samples that it read itself, so none has to travel between cores.
 */
class file_front_end : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<file_front_end>;
    static sptr make(const std::vector<sample_file>& files, const std::vector<gr::tag_t>& tags,
                     const ofdm_config& config, const window_config& window);
    //! With the items of an ofdm_demux instead. Null unless the files can be mapped.
    static sptr make_demux(const std::vector<sample_file>& files,
                           const std::vector<gr::tag_t>& tags, const ofdm_config& config);

    //! Why it stopped early; empty if it did not.
    std::string failure() const
    {
        const std::scoped_lock lock(d_mutex);
        return d_failure;
    }

protected:
    void fail(const std::string& cause)
    {
        const std::scoped_lock lock(d_mutex);
        d_failure = cause;
    }

private:
    mutable std::mutex d_mutex;
    std::string d_failure;
};

} // namespace gr::hrf
