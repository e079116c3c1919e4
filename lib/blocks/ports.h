#pragma once

#include <gnuradio/block.h>
#include <gnuradio/io_signature.h>

#include <unistd.h>

#include <complex>
#include <numeric>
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

//! Asks for output buffers of whole pages, which the scheduler would round up with a warning.
inline void size_output_buffers(gr::block& block)
{
    constexpr long smallest_bytes = 1 << 17, largest_bytes = 1 << 26;
    const long page = sysconf(_SC_PAGESIZE), multiple = block.output_multiple();
    for (int port = 0; port < block.output_signature()->max_streams(); ++port) {
        const long item = block.output_signature()->sizeof_stream_item(port);
        const long step = std::lcm(page / std::gcd(page, item), multiple);
        const long items = (std::max(smallest_bytes / item, 4 * multiple) + step - 1) / step * step;
        if (items * item <= largest_bytes)
            block.set_min_output_buffer(port, items);
    }
}

} // namespace gr::hrf
