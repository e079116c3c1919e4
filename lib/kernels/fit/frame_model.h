// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "detection_threshold.h"
#include "slice_model.h"

namespace gr::hrf
{

//! Sources, the errors that go with them, and how well the two explain a frame.
struct hypothesis : model {
    error_sizes sizes;
    rvector channel_noise;     //!< relative; empty if equal
    double cost = 0;           //!< the negative log evidence, without the detection thresholds
    double repeated_share = 0; //!< the share of a slice's variance that all bands have in common
};

//! A source, over the slices of one band or of all.
struct source_measure {
    double snr = 0;             //!< the power that it explains on one antenna, over the noise
    double gain_nats = 0;       //!< about what the evidence would lose without it
    double exposure = 0;        //!< the share of its response orthogonal to the other sources'
    double error = 0;           //!< its response error's variance, if above the array's
    bool is_mismatched = false; //!< its mismatch residual exceeds the noise: in effect it is nulled
};

//! The Bayesian evidence (marginal likelihood) of a hypothesis for one frame, its local maximum,
//! and what follows from it. Costs and gains are in nats, natural logarithms. See docs/model.md.
class frame_model
{
public:
    explicit frame_model(frame_data& frame);

    //! Call for each new frame.
    void load();
    //! Chooses the error sizes, and sets the cost.
    void evaluate(hypothesis& candidate);
    //! Only sets the cost.
    void evaluate_with(hypothesis& candidate, const error_sizes& sizes);
    //! Moves the directions and any channel noise to the nearest maximum; false if it is far.
    bool refine(hypothesis& candidate, int steps = 20);
    //! Takes the last evaluation's errors as those to expect of the next frame.
    void learn(const hypothesis& accepted);
    void forget();
    //! After this many more evaluations, refine() takes no steps.
    void allow(int evaluations) { d_evaluations_left = evaluations; }
    bool is_spent() const { return d_evaluations_left < 0; }

    // These describe the last evaluation.

    //! About what the evidence would lose without it.
    double gain_nats(int source) const { return d_totals[source].gain_nats; }
    //! Whether it is too faint for any one band, and is detected only by one power common to all.
    bool is_fused(int source) const;
    source_measure measure(int source, const band_set& bands) const;
    //! For two sources: the power of their sum over the sum of their powers, and their squared
    //! coherence.
    std::pair<double, double> relation(int first, int second) const;
    //! For each band with room, what one more source would gain on the coarse grid.
    const std::vector<rvector>& scan(rvector* coherent_nats = nullptr);
    //! How far a scoring step would move each direction, and the covariance of where it ends.
    std::pair<rvector, rmatrix> precision(const hypothesis& fitted);
    //! Of the distance between two sources, after precision().
    double separation_variance(int first, int second) const;
    //! Whether it needs no error of the array, with enough dimensions to spare to show one.
    bool is_exact() const;
    //! Whether the sources leave enough dimensions to show that they are wrong.
    bool has_spare_dimensions() const;
    //! Whether its error sizes differ from those learned from the last frames.
    bool is_surprising(const hypothesis& fitted) const;
    bool is_poor(double response_error, const error_sizes& sizes) const;
    //! The evidence lost to the error terms, which is the most that further sources could gain.
    double misfit_nats() const;
    int room(int band) const;

    frame_data& frame;
    const station& setup;
    std::vector<slice_model> slices;
    detection_thresholds thresholds;
    error_sizes expected;

private:
    struct source_total {
        double sharpness = 0, score = 0, gain_nats = 0, faint_nats = 0;
        bool has_common_power = false;
    };

    void regress(const hypothesis& candidate);
    double cost_with(const error_sizes& sizes, bool with_gains = false);
    double prior_cost(const error_sizes& sizes) const;
    error_sizes estimate_sizes(const error_sizes& start, bool response, bool colour,
                               bool scatter) const;
    void finish(hypothesis& candidate);
    double direction_step(const model& candidate, rmatrix& step);
    double channel_step(hypothesis& candidate, bool move);

    rvector d_channel_noise;
    bool d_expects_unequal = false, d_expects_tilt = false;
    bool d_loaded = false;
    int d_evaluations_left = 0, d_frames_learned = 0, d_surprises = 0;
    rvector d_gradient;
    rmatrix d_information, d_inverse;
    std::vector<rvector> d_scans;
    std::vector<source_total> d_totals;
};

} // namespace gr::hrf
