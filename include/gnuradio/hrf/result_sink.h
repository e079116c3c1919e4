// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/result_queue.h>
#include <gnuradio/sync_block.h>

#include <optional>

namespace gr::hrf
{

/*!
 * \brief Reads the `hrf_aoa` tags of an angle stream into a result_queue.
 */
class HRF_API result_sink : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<result_sink>;
    static sptr make(int angle_slots, std::size_t keep_newest = 0);

    virtual result_queue& results() = 0;

    virtual std::uint64_t dropped() const = 0;
    //! As the queue's, but as JSON.
    virtual std::optional<std::vector<std::string>> take(double timeout_s) = 0;
};

} // namespace gr::hrf
