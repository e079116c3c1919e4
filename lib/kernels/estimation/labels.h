#pragma once

#include "model_fit.h"

namespace gr::hrf
{

/*!
 * Makes one change towards these rules, and returns whether one was needed: sources in one
 * direction that different bands found are one target, and an uplink's user is the
 * strongest source that it alone holds. The fit must describe the model.
 */
bool relabel(model_fit& fit, model& current);

} // namespace gr::hrf
