// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "slice_fit.h"

namespace gr::hrf
{

//! The fused deterministic likelihood of a model: its value, its local maximum, and one-source
//! scans. It is (27) of arXiv 2303.05722, concentrated over the waveforms (29) and the one noise
//! level (26).
class model_fit
{
public:
    //! A band's slices together. Powers are means for one snapshot.
    struct band_total {
        double snapshots = 0;
        double free_values = 0; //!< snapshots times free dimensions
        double noise = 0;       //!< residual power in one dimension
        int free_dims = 0;      //!< the fewest in any slice
    };

    explicit model_fit(frame_data& frame) : frame(frame), setup(frame.setup) {}

    //! Fits the model as it stands, and returns its negative log-likelihood up to a constant.
    double evaluate(const model& candidate);
    //! Moves all unknown angles together, by Newton steps, to the nearest maximum.
    double refine(model& candidate) { return *climb(candidate, max_steps); }
    //! The same for the last frame's model; false if the maximum is not a few steps away.
    bool follow(model& candidate);

    /*!
     * On data that no model fits, a search could wander for seconds. So each frame has a budget
     * of evaluations, many times what a good one needs, and searches stop early beyond it.
     */
    void renew_budget() { d_budget = 2500; }
    bool out_of_budget() const { return d_budget < 0; }

    // These describe the model last evaluated or refined.

    double cost() const { return d_cost; }
    //! A slice's weight in the likelihood: its snapshots over the noise.
    double weight(const slice_fit& subband) const;
    /*!
     * For each of these bands, the power that one more source would explain, by direction.
     * It stays empty for a band with no room for one.
     */
    const std::vector<rvector>& scan_bands(const search_grid& grid, const band_set& wanted);
    //! The likelihood that one more source in these bands would gain, by direction.
    rvector scan(const search_grid& grid, const band_set& wanted);
    direction best_direction(const band_set& wanted, const region& bounds);

    frame_data& frame;
    const station& setup;
    std::vector<slice_fit> slices;
    std::vector<band_total> bands;

private:
    static constexpr int max_steps = 40;

    std::optional<double> climb(model& candidate, int steps);
    double newton_step(const model& candidate, rmatrix& step);

    int d_budget = 0;
    double d_cost = 0;
    double d_noise = 0; //!< all bands share it
    std::vector<rvector> d_scans;
    cmatrix d_form;
    rvector d_numerator, d_denominator;
    rmatrix d_curvature;
};

} // namespace gr::hrf
