// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "fft.h"
#include "fft_kernel.h"
#include "kernels/math/vectorise.h"

#include <optional>

namespace gr::hrf
{

/*!
 * The unscaled FFT of one symbol after another, each fetched while the one before is transformed.
 *
 * Samples come from another core or from memory, which takes as long as the FFT. A core awaits
 * few cache lines at once, so the two overlap only if the requests are spread through the
 * arithmetic. FFTW cannot do that. It takes the sizes and processors that fft_kernel does not.
 */
class symbol_fft
{
public:
    explicit symbol_fft(int size, int lanes = widest_lanes());

    //! Room for one input, which run() accepts as its input.
    cf32* scratch() { return d_scratch.data(); }
    //! `upcoming` is only asked for, never read. The result lasts until the next call.
    const cf32* run(const cf32* samples, const cf32* upcoming);

private:
    volk::vector<cf32> d_scratch;
    std::optional<fft_kernel> d_kernel;
    std::optional<fft> d_library;
};

} // namespace gr::hrf
