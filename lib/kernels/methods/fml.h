// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/fit/model_fit.h"

#include <functional>

namespace gr::hrf
{

//! Adds the user of each uplink that has none, in the likeliest direction left.
void add_missing_users(model_fit& fit, model& current);

/*!
 * Fused maximum likelihood for a given number of targets: Algorithm 1 of arXiv 2303.05722
 * (alternating projection), from several starts and finished by joint Newton steps.
 */
class fml_search
{
public:
    //! Whether a model leaves nothing to look for. The flag says that it is the last frame's.
    using verdict = std::function<bool(const model&, bool)>;

    fml_search(model_fit& fit, verdict is_settled) : d_fit(fit), d_is_settled(std::move(is_settled))
    {
    }

    /*!
     * `blank` has no sources, and sets the nulled bands. `previous` is the last frame's answer for
     * the same count and bands, if any. The fit describes the model returned.
     */
    model run(const model& blank, int targets, const model* previous = nullptr);

    //! Moves sources to better peaks until none is left; returns the cost.
    double improve(model& current, double cost);

    //! Newton steps stall where two targets merge. Pulls such a pair apart, if that is likelier.
    bool split_merged(model& current, double& cost);

private:
    void add_target(model& current, const band_set& bands);
    double start_from_users(model& current, const std::vector<band_set>& targets);
    double start_from_bands(model& current, const std::vector<band_set>& targets,
                            const band_set& first);
    double swap_labels(model& current, double cost);
    bool try_instead(model& current, double& cost, model trial);

    model_fit& d_fit;
    verdict d_is_settled;
};

} // namespace gr::hrf
