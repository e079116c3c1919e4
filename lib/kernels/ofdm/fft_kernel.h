// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/constants.h"

#include <volk/volk_alloc.hh>

namespace gr::hrf
{

//! The inner loops of symbol_fft, for powers of two on AVX2 and AVX-512.
class fft_kernel
{
public:
    struct pass {
        int radix;
        int stride; //!< how many transforms the earlier passes have split the whole into
        volk::vector<cf32> twiddles;
    };

    struct plan {
        int size;
        std::vector<pass> passes;
        volk::vector<cf32> results[2]; //!< the passes write them by turns
    };

    //! `lanes` is the floats in a vector.
    static bool suits(int size, int lanes);
    fft_kernel(int size, int lanes);

    const cf32* run(const cf32* samples, const cf32* upcoming);

private:
    int d_lanes;
    plan d_plan;
};

} // namespace gr::hrf
