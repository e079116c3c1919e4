// SPDX-License-Identifier: GPL-3.0-or-later

#include "symbol_fft.h"

namespace gr::hrf
{

symbol_fft::symbol_fft(int size, int lanes) : d_scratch(size)
{
    if (fft_kernel::suits(size, checked_lanes(lanes)))
        d_kernel.emplace(size, lanes);
    else
        d_library.emplace(size);
}

const cf32* symbol_fft::run(const cf32* samples, const cf32* upcoming)
{
    if (d_kernel)
        return d_kernel->run(samples, upcoming);
    const auto fetch_every_other_line = [&](std::size_t first) {
        for (std::size_t i = first; i < d_scratch.size(); i += 2 * line_samples)
            __builtin_prefetch(upcoming + i);
    };
    fetch_every_other_line(0);
    const cf32* bins = d_library->run(samples);
    fetch_every_other_line(line_samples);
    return bins;
}

} // namespace gr::hrf
