// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/constants.h"

#include <string>

namespace gr::hrf
{

//! Converts one of SigMF's complex types to floats, with integers scaled to +-1.
class sample_format
{
public:
    explicit sample_format(const std::string& datatype);

    std::size_t sample_bytes() const { return 2 * d_value_bytes; }
    bool is_native() const { return d_native; }

    //! Splits `count` samples of interleaved channels. It may reorder the bytes in place.
    void convert(char* bytes, std::size_t count, int channels, cf32* const* outputs) const;

private:
    void (*d_convert)(const char*, std::size_t, int, cf32* const*);
    std::size_t d_value_bytes;
    bool d_swapped, d_native;
};

} // namespace gr::hrf
