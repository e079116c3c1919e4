// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/array/station.h"
#include "kernels/methods/engine.h"

namespace gr::hrf
{

//! Gets what it can from the covariances of bands whose symbols cannot be told.
class covariance_fallback
{
public:
    explicit covariance_fallback(const estimator_config& config);

    //! Adds their users and targets to a result of the other bands, and says so.
    void add(const frame_data& frame, const band_set& bands, result& out);

private:
    engine d_engine;
};

} // namespace gr::hrf
