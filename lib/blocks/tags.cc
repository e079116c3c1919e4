#include "tags.h"

#include <cstring>

namespace gr::hrf
{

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

} // namespace gr::hrf
