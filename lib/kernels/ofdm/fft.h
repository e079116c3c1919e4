// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/constants.h"

#include <fftw3.h>
#include <volk/volk_alloc.hh>

namespace gr::hrf
{

/*!
 * An unscaled FFTW transform that reads straight from the caller's memory, which gr-fft's
 * wrapper cannot. Planning takes no measurements, so every run rounds alike.
 */
class fft
{
public:
    //! Several transforms at once: each column of the input becomes a row of the output.
    struct columns {
        int count, in_stride, out_stride;
    };

    explicit fft(int size, bool forward = true) : fft(size, {1, 1, size}, forward) {}
    fft(int size, columns layout, bool forward = true);
    ~fft();
    fft(const fft&) = delete;
    fft& operator=(const fft&) = delete;

    //! Room for one input, which run() accepts as its input.
    cf32* scratch() { return d_in.data(); }
    //! The result lasts until the next call.
    const cf32* run(const cf32* samples);
    //! Also prefetches the next input, whose trip from memory takes as long as an FFT.
    const cf32* run(const cf32* samples, const cf32* upcoming);
    //! From scratch() to a place of the caller's.
    void run_into(cf32* out);

private:
    volk::vector<cf32> d_in, d_out;
    fftwf_plan d_plan;
};

} // namespace gr::hrf
