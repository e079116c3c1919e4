#pragma once

#include "station.h"

namespace gr::hrf
{

//! Throws std::invalid_argument, naming the option, if the station rules the options out.
void check_options(const station& setup, const estimator_options& options);

} // namespace gr::hrf
