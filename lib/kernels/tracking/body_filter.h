// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "echo_geometry.h"

namespace gr::hrf
{

//! An extended Kalman filter of a body's centre, at nearly constant velocity. A body is a walker
//! until it has been faster than one.
struct body_filter {
    //! Time may also go back, for a station that is late.
    void predict(double step_s);
    void brake(double step_s);
    //! `fit` must have been made with this filter's covariance and one of the spreads below.
    void update(const innovation& fit);

    point place() const { return state.head<2>(); }
    point velocity() const { return state.tail<2>(); }
    //! Of its centre. A body shows the same side for seconds, so its extent does not average out.
    motion_spread error() const;
    //! How its strong echoes lie about its centre.
    motion_spread extent() const;
    //! The same for its weak ones: limbs, wheels, and what the fit of the strong ones leaves.
    motion_spread part_extent() const;

    motion state = motion::Zero();
    motion_spread covariance;
    bool is_car = false;
    point facing{0, 1};
};

} // namespace gr::hrf
