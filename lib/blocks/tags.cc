// SPDX-License-Identifier: GPL-3.0-or-later

#include "tags.h"

#include <cstring>

namespace gr::hrf
{

std::optional<time_mark> read_time(const gr::tag_t& tag)
{
    if (!pmt::eq(tag.key, tag_keys::rx_time) || !pmt::is_tuple(tag.value) ||
        pmt::length(tag.value) != 2)
        return {};
    const pmt::pmt_t seconds = pmt::tuple_ref(tag.value, 0),
                     fraction = pmt::tuple_ref(tag.value, 1);
    const bool whole =
        pmt::is_uint64(seconds) || (pmt::is_integer(seconds) && pmt::to_long(seconds) >= 0);
    if (!whole || !(pmt::is_real(fraction) || pmt::is_integer(fraction)) ||
        !(std::abs(pmt::to_double(fraction)) < 1e12))
        return {};
    return time_mark{std::int64_t(tag.offset), pmt::to_uint64(seconds), pmt::to_double(fraction)};
}

std::optional<double> read_number(const gr::tag_t& tag, const pmt::pmt_t& key)
{
    if (!pmt::eq(tag.key, key) || !pmt::is_real(tag.value) ||
        !std::isfinite(pmt::to_double(tag.value)))
        return {};
    return pmt::to_double(tag.value);
}

std::optional<std::int64_t> read_spoilt(const gr::tag_t& tag, const pmt::pmt_t& key)
{
    constexpr long endless = 1L << 62;
    if (!pmt::eq(tag.key, key))
        return {};
    return pmt::is_integer(tag.value) ? std::clamp(pmt::to_long(tag.value), 0L, endless) : endless;
}

void note_tag(const gr::tag_t& tag, frame_reader& reader, int channel)
{
    if (const auto mark = read_time(tag))
        reader.note_time(*mark);
    else if (const auto frequency_hz = read_number(tag, tag_keys::rx_freq))
        reader.note_frequency(tag.offset, *frequency_hz, channel);
    else if (const auto rate_hz = read_number(tag, tag_keys::rx_rate))
        reader.note_rate(*rate_hz);
    else if (const auto misread = read_spoilt(tag, tag_keys::misread))
        reader.note_spoilt(tag.offset, *misread, frame_flags::misread);
    else if (const auto silent = read_spoilt(tag, tag_keys::underflow))
        reader.note_spoilt(tag.offset, *silent, frame_flags::underflow);
}

gr::tag_t delays_tag(const frame_reader::frame& frame, std::uint64_t offset)
{
    gr::tag_t tag;
    tag.offset = offset;
    tag.key = tag_keys::delays;
    tag.value = pmt::init_f32vector(frame.delays_samples.size(), frame.delays_samples);
    return tag;
}

pmt::pmt_t frame_tag::to_pmt() const
{
    return pmt::make_tuple(pmt::from_uint64(info.frame), pmt::from_uint64(symbols),
                           pmt::make_blob(&info, sizeof info));
}

std::optional<frame_tag> frame_tag::from_pmt(const pmt::pmt_t& value)
{
    if (!pmt::is_tuple(value) || pmt::length(value) != 3)
        return {};
    const pmt::pmt_t symbols = pmt::tuple_ref(value, 1), info = pmt::tuple_ref(value, 2);
    if (!pmt::is_uint64(symbols) || !pmt::is_blob(info) ||
        pmt::blob_length(info) != sizeof(frame_info))
        return {};
    frame_tag tag{{}, pmt::to_uint64(symbols)};
    std::memcpy(&tag.info, pmt::blob_data(info), sizeof tag.info);
    return tag;
}

frame_tag frame_tag::among(tag_iterator tag, tag_iterator end, std::uint64_t offset,
                           std::uint64_t whole, std::uint64_t number)
{
    for (; tag != end && tag->offset == offset; ++tag)
        if (pmt::eq(tag->key, tag_keys::frame))
            if (const auto frame = from_pmt(tag->value); frame && frame->symbols <= whole)
                return *frame;
    frame_tag untagged{{}, whole};
    untagged.info.frame = number;
    return untagged;
}

} // namespace gr::hrf
