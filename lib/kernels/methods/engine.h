// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/frame/self_calibration.h"

#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/result.h>

#include <memory>

namespace gr::hrf
{

//! Turns each frame's covariances into a result, by any method.
class engine
{
public:
    explicit engine(const estimator_config& config);
    ~engine();

    const estimator_options& options() const;
    //! Throws std::invalid_argument, and changes nothing, if the station rules them out.
    void set_options(const estimator_options& options);

    //! `items` holds one covariance item for each band. It starts from the last frame's answer.
    //! `info`, if given, takes the place of the items' own.
    result estimate(const void* const* items, const frame_info* info = nullptr);
    //! Only the search, in some bands of a frame that another mode has conditioned and will check.
    result detect(const frame_data& conditioned, const band_set& bands);

private:
    struct state;
    std::unique_ptr<state> d_state;
};

//! `auto` with its defaults. It builds its engine when first called, since few stations need it.
covariance_detector auto_detector(estimator_config config);

} // namespace gr::hrf
