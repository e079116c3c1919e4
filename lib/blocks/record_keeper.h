#pragma once

#include <pmt/pmt.h>

#include <deque>
#include <vector>

namespace gr::hrf
{

/*!
 * Holds every part of each record, so that they can be fetched together before they are freed.
 *
 * A buffer keeps a tag for hundreds of frames. By then the record's hundred parts have left the
 * cache, and freeing them pointer by pointer takes longer than estimating the frame did.
 */
class record_keeper
{
public:
    //! Frees the oldest record if nobody else holds it, and returns the list for a new one.
    std::vector<pmt::pmt_t>& open()
    {
        std::vector<pmt::pmt_t> parts;
        // One for one, so that the new record takes the memory that was just warmed.
        if (oldest_can_go()) {
            parts = std::move(d_records.front());
            d_records.pop_front();
            release(parts);
        }
        return d_records.emplace_back(std::move(parts));
    }

private:
    static constexpr std::size_t most_records = 512; // a sink may keep them all

    bool oldest_can_go() const
    {
        return !d_records.empty() &&
               (d_records.size() >= most_records || d_records.front().empty() ||
                d_records.front().back().use_count() == 1);
    }

    static void release(std::vector<pmt::pmt_t>& parts)
    {
        for (const pmt::pmt_t& part : parts) {
            __builtin_prefetch(part.get());
            // The count lives apart from the object, and reading it is the way to fetch it.
            static_cast<void>(part.use_count());
        }
        parts.clear();
    }

    std::deque<std::vector<pmt::pmt_t>> d_records;
};

} // namespace gr::hrf
