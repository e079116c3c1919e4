// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/fit/frame_model.h"

namespace gr::hrf
{

//! Model selection for `auto`: a stepwise search for the hypothesis with the greatest evidence.
class automatic_search
{
public:
    explicit automatic_search(frame_model& fit) : d_fit(fit), d_setup(fit.setup) {}

    //! Forgets the last frame, and takes the fit's thresholds.
    void restart();

    //! From the last frame's answer, if it still holds. The fit describes what is returned.
    //! With `learn`, the fit expects the same errors of the next frame.
    hypothesis run(bool learn);
    //! Fits these sources in the bands that they have.
    hypothesis fit_given(const model& sources);
    //! Drops the weakest targets beyond `count`, unless the fit is sound with them.
    hypothesis reduce(hypothesis found, int count);
    //! Adds targets up to `count`, while an ideal array would detect each. `hint` is fml's answer.
    hypothesis extend(hypothesis found, int count, const model& hint);

    //! Labels as an uplink's user the strongest source confined to it; false if nothing changed.
    bool label_users(hypothesis& current) const;
    //! The log evidence ratio of `trial` to `over`, after each source's detection threshold.
    double advantage_nats(const hypothesis& trial, const hypothesis& over) const;
    //! Whether the search ran out of evaluations.
    bool gave_up() const { return d_gave_up; }

private:
    double total_nats(const hypothesis& candidate, double repeated_share) const;
    bool is_better(const hypothesis& trial, const hypothesis& than) const;
    bool try_instead(hypothesis& best, hypothesis trial);
    std::optional<hypothesis> follow();
    hypothesis search();
    bool has_failed(const hypothesis& found) const;
    hypothesis search_briefly();
    hypothesis seed_users();
    hypothesis seed_from_subspaces(hypothesis start, const band_set& bands);
    void improve(hypothesis& best);
    bool grow(hypothesis& best);
    bool shrink(hypothesis& best);
    bool offer_bands(hypothesis& best);
    bool try_channel_noise(hypothesis& best);
    bool try_tilt(hypothesis& best);
    peak best_candidate(bool coherent);
    bool add_source(hypothesis& current, const direction& toward);
    bool prune_bands(hypothesis& current);
    bool prune_source(hypothesis& current);
    bool tidy(hypothesis& current);
    bool belongs_to(int source, int band, double snr) const;
    void name_users(hypothesis& current);

    frame_model& d_fit;
    const station& d_setup;
    double d_threshold_nats = 0;
    std::optional<hypothesis> d_previous;
    band_set d_previous_bands;
    bool d_gave_up = false;
    int d_frames_followed = 0, d_frames_to_follow = 0;
};

} // namespace gr::hrf
