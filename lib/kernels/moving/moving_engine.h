// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "dwell_collector.h"

#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

//! Turns each dwell into a result: option `moving` of methods auto and pilot-ml.
class moving_engine
{
public:
    explicit moving_engine(const dwell_plan& plan);
    ~moving_engine();

    //! Overwrites the dwell's values. `targets` is the most to report.
    result estimate(dwell& frames, std::optional<int> targets);

private:
    struct state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::hrf
