// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/math/constants.h"

#include <gnuradio/hrf/config.h>

namespace gr::hrf
{

//! A response_table, interpolated by Catmull-Rom splines, whose slopes are continuous.
class measured_response
{
public:
    measured_response(const response_table& table, int elements);

    double carrier_hz() const { return d_table.carrier_hz; }
    //! Writes each element's ratio, and its derivative per degree of azimuth and, if asked, of
    //! elevation.
    void at(double angle_deg, double elevation_deg, cf64* ratios, cf64* by_angle,
            cf64* by_elevation = nullptr) const;

private:
    response_table d_table;
    int d_elements, d_elevations;
    bool d_closes;
};

} // namespace gr::hrf
