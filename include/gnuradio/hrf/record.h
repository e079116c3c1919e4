// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/result.h>
#include <pmt/pmt.h>

namespace gr::hrf
{

//! The dictionary of an `hrf_aoa` tag or an `aoa` message.
HRF_API pmt::pmt_t to_record(const result& found);
//! Throws std::invalid_argument if it is no such dictionary.
HRF_API result from_record(const pmt::pmt_t& record);

} // namespace gr::hrf
