#pragma once

#include "kernels/tracking/tracker.h"

#include <pmt/pmt.h>

namespace gr::hrf
{

//! The `hrf_aoa` record. Every form of a result derives from this one.
pmt::pmt_t to_record(const result& found, std::optional<tracker>& tracking);
//! Also adds its parts to `parts`, and itself last; see record_keeper.
pmt::pmt_t to_record(const result& found, std::optional<tracker>& tracking,
                     std::vector<pmt::pmt_t>& parts);
//! Feeds a record's targets to the tracker, and adds its tracks to it.
pmt::pmt_t with_tracks(const pmt::pmt_t& record, tracker& tracking);

//! Numbers that are not finite become null.
std::string to_json(const pmt::pmt_t& record);

} // namespace gr::hrf
