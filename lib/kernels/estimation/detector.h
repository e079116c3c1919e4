#pragma once

#include "fml.h"

namespace gr::hrf
{

//! Finds how many sources there are, which bands see each, and which users are silent.
class detector
{
public:
    detector(model_fit& fit, const significance& test);

    /*!
     * Adds, moves and drops sources until the data supports all of them and no more. With
     * `fit_noise` it fits the channels' noise as it goes. The fit describes the result.
     */
    void complete(model& current, bool fit_noise);

    //! Whether complete() would leave the model, which the fit describes, as it is.
    bool is_complete(const model& current);

    //! Sets how large an error the channels are seen to have, beyond what the station states.
    void expect_array_error(double variance);

private:
    //! The scans of what a model leaves, scored against noise.
    struct survey {
        std::vector<rvector> scans;
        per_band<residual_summary> residuals;
        bool independent;
    };

    survey look(bool independent);
    band_scores scores_at(const survey& view, double coordinate) const;
    bool is_top_peak(const survey& view, int band, double coordinate) const;
    bool add_leaks(const survey& view, model& current) const;
    bool widen_visibility(const survey& view, model& current) const;
    bool add_source(const survey& view, model& current) const;
    bool extend(model& current);
    bool narrow_visibility(model& current);

    model_fit& d_fit;
    const significance& d_test;
    fml_search d_search;
    double d_leak_share; //!< of a path's power, that array errors may put in another direction
};

} // namespace gr::hrf
