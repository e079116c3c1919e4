// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "dwell_plan.h"
#include "kernels/ofdm/fft.h"

namespace gr::hrf
{

/*!
 * The taper over a dwell's rows, and how a path then shows in their transform. It is half a sine,
 * so that a fit to the tapered values weighs them by a Hann window.
 */
class doppler_window
{
public:
    doppler_window(const band_rows& band, int rows);

    int rows() const { return taper.size(); }
    //! A path's spectrum at `cells` of Doppler, and its derivative, in `count` bins from `first`.
    //! Over all bins it has unit energy.
    cmatrix response(double cells, int first, int count) const;

    Eigen::ArrayXf taper;
    Eigen::ArrayXf levels; //!< of a path in each row
    double energy;         //!< of the levels under the taper
    int middle;            //!< the row to which phases and ranges refer
    fft transform;

private:
    std::vector<std::array<cf32, 2>> d_table;
};

} // namespace gr::hrf
