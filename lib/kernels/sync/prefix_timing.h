// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "prefix_correlation.h"
#include "timing.h"

#include <functional>

namespace gr::hrf
{

/*!
 * Acquires and tracks the symbol timing with the cyclic-prefix correlator.
 *
 * A frame is a run of symbols with one timing, so a burst starts a frame and its end cuts one
 * short. A frame's worth of samples with no timing gives an unlocked frame. A signal is called thin
 * if its symbols are faint or many are empty.
 */
class prefix_timing : public timing
{
public:
    explicit prefix_timing(const ofdm_grid& grid) : timing(grid), d_correlation(grid) {}
    outcome find(const sample_view& samples) override;

private:
    //! The symbols [first, last) of the frame at `start` that follow its timing.
    struct symbol_run {
        std::int64_t start = 0;
        int first = 0, last = 0;
        bool locked = false;
        bool thin = false; //!< its symbols are faint, or many are empty
    };

    prefix_correlation::sum prefix(std::int64_t start, int symbol) const;
    int symbols_before(std::int64_t start, std::int64_t limit) const;
    std::int64_t best_start(std::int64_t low, std::int64_t high, std::int64_t limit) const;
    bool is_sparse(const symbol_run& run, const std::function<bool(int)>& follows) const;
    symbol_run find_run(std::int64_t low, std::int64_t high, std::int64_t limit) const;
    symbol_run find_earliest_run(std::int64_t low, std::int64_t high, std::int64_t limit) const;
    bool is_locked(const symbol_run& run) const;
    bool has_contrast(const symbol_run& run, double contrast) const;

    std::optional<frame_plan> hold(const sample_view& samples);
    outcome plan_frame(const symbol_run& run, const sample_view& samples);

    prefix_correlation d_correlation;
    bool d_tracking = false; //!< `expected_start` is close to a frame's start
    bool d_fresh = true;
    int d_frames_to_hold = 0, d_held_advance = 0;
    int d_thin_frames = 0; //!< for which the signal still counts as thin
};

} // namespace gr::hrf
