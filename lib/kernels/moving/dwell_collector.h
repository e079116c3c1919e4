// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_dwell.h"
#include "kernels/covariance/accumulator.h"
#include "kernels/pilots/band_symbols.h"

#include <deque>
#include <memory>

namespace gr::hrf
{

//! Frames that follow one another without a break.
struct dwell {
    explicit dwell(const dwell_plan& plan);

    frame_info info; //!< the first frame's, with what the front end noticed in any
    int frames = 0;
    const char* fault = nullptr; //!< why its frames cannot be used
    std::vector<band_dwell> bands;
    //! For the health checks: each band's covariance item in the first frame, and in the last.
    std::array<std::vector<std::vector<double>>, 2> items;
    bool has_last_items = false; //!< a dwell that was broken off has none
    result decisions; //!< of the first frame: its warnings, and a user for each band decided
};

//! Gathers frames into dwells. Another thread may work on those that it has handed out.
class dwell_collector
{
public:
    explicit dwell_collector(const dwell_plan& plan);

    //! `frames` holds each band's (symbol, element, subcarrier) values; null for a band cut short.
    //! Returns the dwell that this frame completes or breaks off, if any.
    //! `times_s`, if given, has the times of each band's symbols.
    std::unique_ptr<dwell> add(const cf32* const* frames, const frame_info& info,
                               const double* const* times_s = nullptr);
    //! Recycles a dwell's memory.
    void take_back(std::unique_ptr<dwell> used) { d_spare = std::move(used); }
    //! How many the unfinished dwell holds.
    int frames() const { return d_open ? d_open->frames : 0; }

private:
    double late_s(const frame_info& info) const;
    bool continues(const frame_info& info) const;
    void open(const cf32* const* frames, const frame_info& info, const char* fault);
    void measure(const cf32* const* frames, const frame_info& info,
                 std::vector<std::vector<double>>& items);
    bool append(const cf32* const* frames, const frame_info& info);

    const dwell_plan& d_plan;
    std::vector<accumulator> d_covariances;
    std::deque<std::optional<decider>> d_deciders;
    std::vector<std::vector<cf32>> d_sent; //!< in the latest frame
    std::unique_ptr<dwell> d_open, d_spare;
};

} // namespace gr::hrf
