// SPDX-License-Identifier: GPL-3.0-or-later

#include "timing.h"

#include "preamble_timing.h"
#include "prefix_timing.h"

#include <utility>

namespace gr::hrf
{
namespace
{

class fixed_timing : public timing
{
public:
    explicit fixed_timing(const ofdm_grid& grid) : timing(grid) {}

    outcome find(const sample_view& samples) override
    {
        const std::int64_t end = expected_start + d_grid.frame_samples();
        if (end > samples.end)
            return {{}, end};
        frame_plan plan;
        plan.start = std::exchange(expected_start, end);
        plan.symbols = d_grid.symbols();
        plan.advance = std::min(d_grid.earliest_samples, d_grid.shortest_cp() / 4);
        plan.fresh = std::exchange(d_first, false);
        return {plan};
    }

private:
    bool d_first = true;
};

} // namespace

std::unique_ptr<timing> timing::make(const ofdm_grid& grid)
{
    if (grid.start_sample)
        return std::make_unique<fixed_timing>(grid);
    if (!grid.preamble.empty())
        return std::make_unique<preamble_timing>(grid);
    return std::make_unique<prefix_timing>(grid);
}

} // namespace gr::hrf
