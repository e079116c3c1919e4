#pragma once

#include <gnuradio/io_signature.h>

#include <complex>
#include <stdexcept>

namespace gr::hrf
{

//! Exactly one port for each part, of the size that `item_bytes` gives it.
template <typename Parts, typename Size>
gr::io_signature::sptr port_for_each(const Parts& parts, Size item_bytes)
{
    if (parts.empty())
        throw std::invalid_argument("there must be at least one band");
    std::vector<int> sizes;
    for (const auto& part : parts)
        sizes.push_back(item_bytes(part));
    return gr::io_signature::makev(sizes.size(), sizes.size(), sizes);
}

inline gr::io_signature::sptr iq_ports(int channels)
{
    return gr::io_signature::make(channels, channels, sizeof(std::complex<float>));
}

} // namespace gr::hrf
