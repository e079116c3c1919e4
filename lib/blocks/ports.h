// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/covariance_item.h>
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

inline gr::io_signature::sptr covariance_ports(const ofdm_config& config)
{
    return port_for_each(config.bands, [&](const band_layout& band) {
        return covariance_item_bytes(config.elements, band.subband_sizes.size());
    });
}

inline gr::io_signature::sptr iq_ports(int channels)
{
    return gr::io_signature::make(channels, channels, sizeof(std::complex<float>));
}

//! At least `items`, in a multiple that fills whole pages.
inline long whole_pages(long items, long item_bytes, long multiple)
{
    const long page = sysconf(_SC_PAGESIZE),
               step = std::lcm(page / std::gcd(page, item_bytes), multiple);
    return (items + step - 1) / step * step;
}

//! Asks for output buffers of whole pages, which the scheduler would round up with a warning.
inline void size_output_buffers(gr::block& block, long least_items = 0)
{
    constexpr long smallest_bytes = 1 << 17, largest_bytes = 1 << 26;
    const long multiple = block.output_multiple();
    for (int port = 0; port < block.output_signature()->max_streams(); ++port) {
        const long item_bytes = block.output_signature()->sizeof_stream_item(port);
        const long items =
            whole_pages(std::max({smallest_bytes / item_bytes, 4 * multiple, least_items}),
                        item_bytes, multiple);
        if (items * item_bytes <= largest_bytes)
            block.set_min_output_buffer(port, items);
    }
}

} // namespace gr::hrf
