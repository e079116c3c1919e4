// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/array/station.h"
#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

//! Adds what was `found` in the covariances of `bands`, whose symbols are not known.
void add_covariance_result(const station& setup, const result& found, const band_set& bands,
                           result& out);

} // namespace gr::hrf
