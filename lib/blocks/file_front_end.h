// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "fallible.h"

#include <gnuradio/block.h>
#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/sample_source.h>

namespace gr::hrf
{

/*!
 * A sample_source and a front_end in one block, which passes no tags on. Each thread transforms the
 * samples that it read, so they stay in that core's cache.
 */
class file_front_end : virtual public gr::block, virtual public fallible
{
public:
    using sptr = std::shared_ptr<file_front_end>;
    static sptr make(const std::vector<sample_file>& files, const std::vector<gr::tag_t>& tags,
                     const ofdm_config& config, const window_config& window);
    //! With the items of an ofdm_demux instead. Null unless the files can be mapped.
    static sptr make_demux(const std::vector<sample_file>& files,
                           const std::vector<gr::tag_t>& tags, const ofdm_config& config);

    //! Repeated here, since pybind11 cannot bind a member of a virtual base.
    std::string failure() const { return fallible::failure(); }
};

} // namespace gr::hrf
