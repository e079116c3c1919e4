#pragma once

#include "model_fit.h"
#include "result.h"

namespace gr::hrf
{

struct report_rules {
    const significance& test;
    std::optional<int> targets; //!< how many were asked for
    bool finds_leakage = false; //!< a weak source at a user's angle is that user's leakage
};

//! Fills in a result's targets, users and warnings from the model that the fit describes.
//! Returns false if the fit is poor.
bool report(model_fit& fit, const model& current, const report_rules& rules, result& out);

} // namespace gr::hrf
