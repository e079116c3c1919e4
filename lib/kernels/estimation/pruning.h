#pragma once

#include "model_fit.h"

namespace gr::hrf
{

/*!
 * Drops the sources that the data does not support, weakest first, and returns whether it
 * dropped any. With `refit`, the rest move to their new best angles. The fit must describe
 * the model on entry, and does so on return.
 */
bool drop_unsupported(model_fit& fit, model& current, const significance& test, double leak_share,
                      bool refit);

} // namespace gr::hrf
