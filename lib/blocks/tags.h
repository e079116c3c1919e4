// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/stream/frame_reader.h"

#include <gnuradio/hrf/covariance_item.h>
#include <gnuradio/tags.h>
#include <pmt/pmt.h>

#include <optional>
#include <vector>

namespace gr::hrf
{

namespace tag_keys
{
inline const pmt::pmt_t aoa = pmt::intern("hrf_aoa");
inline const pmt::pmt_t frame = pmt::intern("hrf_frame");
inline const pmt::pmt_t rx_time = pmt::intern("rx_time");
inline const pmt::pmt_t rx_rate = pmt::intern("rx_rate");
inline const pmt::pmt_t rx_freq = pmt::intern("rx_freq");
inline const pmt::pmt_t beam = pmt::intern("hrf_beam");
inline const pmt::pmt_t delays = pmt::intern("hrf_delays");
inline const pmt::pmt_t misread = pmt::intern("hrf_misread");
inline const pmt::pmt_t underflow = pmt::intern("hrf_underflow");
} // namespace tag_keys

//! Empty unless the tag is a well-formed `rx_time`.
std::optional<time_mark> read_time(const gr::tag_t& tag);
std::optional<double> read_number(const gr::tag_t& tag, const pmt::pmt_t& key);
//! How many samples a tag with that key marks as bad. With no count, it marks all that follow.
std::optional<std::int64_t> read_spoilt(const gr::tag_t& tag, const pmt::pmt_t& key);
//! Tells the reader of a time, a frequency, a rate or spoilt samples, if the tag gives one.
void note_tag(const gr::tag_t& tag, frame_reader& reader, int channel = 0);

//! How many samples each channel of the frame is late.
gr::tag_t delays_tag(const frame_reader::frame& frame, std::uint64_t offset);

//! Steps through a recording's tags, which ascend by offset, as its samples are read.
class tag_cursor
{
public:
    explicit tag_cursor(std::vector<gr::tag_t> tags) : d_tags(std::move(tags)) {}

    //! The next tag, if it lies before sample `end`; otherwise null.
    const gr::tag_t* next_before(std::int64_t end)
    {
        const bool is_due = d_next < d_tags.size() && std::int64_t(d_tags[d_next].offset) < end;
        return is_due ? &d_tags[d_next++] : nullptr;
    }
    void rewind() { d_next = 0; }

private:
    const std::vector<gr::tag_t> d_tags;
    std::size_t d_next = 0;
};

//! The value of an `hrf_frame` tag.
struct frame_tag {
    frame_info info;
    //! Items in the frame. 0 marks a frame that holds none of the band's symbols.
    std::uint64_t symbols;

    pmt::pmt_t to_pmt() const;
    static std::optional<frame_tag> from_pmt(const pmt::pmt_t& value);

    using tag_iterator = std::vector<gr::tag_t>::const_iterator;
    //! Finds the frame tag at `offset`, where the tags must start. Without one, it returns a frame
    //! of `whole` symbols with that `number`.
    static frame_tag among(tag_iterator tag, tag_iterator end, std::uint64_t offset,
                           std::uint64_t whole, std::uint64_t number);
};

} // namespace gr::hrf
