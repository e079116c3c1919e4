#pragma once

#include "detector.h"

namespace gr::hrf
{

/*!
 * Fused maximum likelihood that chooses its own model: the sources, each band's noise,
 * whether the channels' noise is equal, and whether each direct path is nulled as measured
 * or modelled by its steering vector.
 */
class automatic_search
{
public:
    automatic_search(model_fit& fit, const significance& test);

    /*!
     * `targets`, if given, is tried where fewer are found; surplus sources stay in the model,
     * where they keep interference off the others. The fit describes the model returned.
     */
    model run(std::optional<int> targets);
    void forget() { d_previous.reset(); }

private:
    bool follow_previous(model& current);
    model find_sources(const band_set& nulled, std::optional<int> targets, bool fit_noise);
    model choose_noise(const band_set& nulled, std::optional<int> targets);
    double penalised_cost(const model& current);
    model with_modelled_users(const model& current, const band_set& bands);
    band_set misfitting(const band_set& bands);
    bool explain_by_coherent_echoes(model& current);
    void model_direct_paths(model& current);
    model search_afresh(std::optional<int> targets);
    void try_count(model& current, int targets);

    model_fit& d_fit;
    frame_data& d_frame;
    const significance& d_test;
    detector d_detector;
    fml_search d_search;
    std::optional<model> d_previous;
    rvector d_channel_noise;
    band_set d_previous_bands;
    int d_frames_followed = 0, d_frames_to_follow = 1;
};

} // namespace gr::hrf
