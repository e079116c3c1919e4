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
    //! `times_s` has each row's time; it is empty where the station's own timing holds.
    doppler_window(const band_rows& band, int rows, const Eigen::ArrayXd& times_s);

    int rows() const { return taper.size(); }
    //! A path's spectrum at `cells` of Doppler, and its derivative, in `count` bins from `first`.
    //! Over all bins it has unit energy.
    cmatrix response(double cells, int first, int count) const;

    //! For uneven rows: what a bin takes of each, in place of the FFT and the taper.
    Eigen::ArrayXcf dft_weights(int bin) const;

    double step_s;            //!< the rows' mean spacing
    Eigen::ArrayXd positions; //!< of the rows, in steps from the first
    bool is_even = true;
    double pedestal = 0; //!< the highest share of a path that uneven rows put into a far bin
    Eigen::ArrayXf taper;
    Eigen::ArrayXf levels; //!< of a path in each row
    double energy;         //!< of the levels under the taper
    int middle;            //!< the row to which phases and ranges refer
    fft transform;

private:
    void tabulate_by_fft();
    void tabulate_by_sums();

    std::vector<std::array<cf32, 2>> d_table;
};

} // namespace gr::hrf
