#pragma once

#include "kernels/estimation/result.h"

#include <pmt/pmt.h>

namespace gr::hrf
{

//! The `hrf_aoa` record. Every form of a result derives from this one.
pmt::pmt_t to_record(const result& found);

//! Numbers that are not finite become null.
std::string to_json(const pmt::pmt_t& record);

} // namespace gr::hrf
