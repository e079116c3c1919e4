// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <complex>

namespace gr::hrf
{

using cf32 = std::complex<float>;
using cf64 = std::complex<double>;

constexpr double pi = 3.14159265358979323846;
constexpr double rad_per_deg = pi / 180;
constexpr double light_speed_mps = 299792458.0;

constexpr int line_samples = 64 / sizeof(cf32); //!< in a cache line

} // namespace gr::hrf
