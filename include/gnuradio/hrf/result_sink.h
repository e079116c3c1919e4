#pragma once

#include <gnuradio/hrf/api.h>
#include <gnuradio/sync_block.h>

#include <optional>

namespace gr::hrf
{

/*!
 * \brief Hands the `hrf_aoa` tags of an angle stream to another thread, as JSON.
 *
 * A slow reader holds the stream back, so no result is lost. With `keep_newest` set, that many
 * wait instead, and older ones are dropped and counted.
 */
class HRF_API result_sink : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<result_sink>;
    static sptr make(int angle_slots, std::size_t keep_newest = 0);

    virtual std::uint64_t dropped() const = 0;

    //! What has arrived within the time-out; nothing at all once the stream has ended.
    virtual std::optional<std::vector<std::string>> take(double timeout_s) = 0;
};

} // namespace gr::hrf
