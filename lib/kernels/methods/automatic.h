// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/fit/frame_model.h"

namespace gr::hrf
{

//! Looks for the explanation of a frame with the greatest evidence.
class automatic_search
{
public:
    explicit automatic_search(frame_model& fit) : d_fit(fit), d_setup(fit.setup) {}

    //! Forgets the last frame, and takes the fit's prices.
    void restart();

    //! From the last frame's answer, if it still holds. The fit describes what is returned.
    //! With `learn`, the fit expects the same errors of the next frame.
    explanation run(bool learn);
    //! Fits these sources in the bands that they have.
    explanation fit_given(const model& sources);
    //! With no more than `count` targets, unless the frame leaves no doubt of the others.
    explanation reduce(explanation found, int count);
    /*!
     * With more targets, up to `count`, as long as each would be found on a textbook array.
     * `hint` is another method's answer for that count.
     */
    explanation extend(explanation found, int count, const model& hint);

    //! Makes each uplink's strongest own source its user; false if all were already.
    bool label_users(explanation& current) const;
    //! How far the score of one is above the other's.
    double lead_nats(const explanation& trial, const explanation& over) const;
    //! Whether the search ran out of evaluations.
    bool gave_up() const { return d_gave_up; }

private:
    double total_nats(const explanation& own, double repeated_share) const;
    bool is_better(const explanation& trial, const explanation& than) const;
    bool try_instead(explanation& best, explanation trial);
    std::optional<explanation> follow();
    explanation search();
    bool has_failed(const explanation& found) const;
    explanation search_briefly();
    explanation seed_users();
    explanation seed_from_subspaces(explanation start, const band_set& bands);
    void improve(explanation& best);
    bool grow(explanation& best);
    bool shrink(explanation& best);
    bool offer_bands(explanation& best);
    bool try_channel_noise(explanation& best);
    bool try_tilt(explanation& best);
    peak best_lead(bool coherent);
    bool add_source(explanation& current, const direction& toward);
    bool prune_bands(explanation& current);
    bool prune_source(explanation& current);
    bool tidy(explanation& current);
    bool belongs_to(int source, int band, double snr) const;
    void name_users(explanation& current);

    frame_model& d_fit;
    const station& d_setup;
    double d_price_nats = 0;
    std::optional<explanation> d_previous;
    band_set d_previous_bands;
    bool d_gave_up = false;
    int d_frames_followed = 0, d_frames_to_follow = 0;
};

} // namespace gr::hrf
