// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "doppler_spectrum.h"

#include <deque>

namespace gr::hrf
{

//! What a dwell holds at zero Doppler beyond the background; see doppler_spectrum::clutter.
struct foreground {
    Eigen::MatrixXcf clutter, drift;
    std::vector<float> unrest; //!< in each delay bin, the energy that is there by chance
};

/*!
 * The background of a band with pilots: the median of its static channel over past dwells. It shows
 * what has stopped or crosses the line of sight, as the zero-velocity filter of a moving target
 * detector does. It also holds range zero and the channels' gains where they were.
 */
class clutter_map
{
public:
    //! Brings a transformed dwell to the background's timing and gains.
    void align(band_dwell& values, doppler_spectrum& spectrum);
    //! Empty until some dwells have been learnt. It follows align() and the spectrum's map.
    std::optional<foreground> subtract(doppler_spectrum& spectrum) const;
    //! `clutter` is the dwell's, without its movers.
    void learn(const Eigen::MatrixXcf& clutter, doppler_spectrum& spectrum);

private:
    void summarise(doppler_spectrum& spectrum);

    std::deque<Eigen::MatrixXcf> d_history; //!< on the input's scale, and in one symbol
    Eigen::MatrixXcf d_median;
    std::vector<float> d_scatter; //!< of the history about its median, in each delay bin
    int d_stride = 1, d_skipped = 0;
    double d_noise = 0;       //!< the energy that noise gives an entry of the history
    double d_unit = 0;        //!< the input's scale, as the history takes it
    float d_scale = 1;        //!< this dwell's values over the history's
    Eigen::VectorXcf d_gains; //!< of this dwell's channels over the history's, with that scale
    bool d_is_matched = false;
};

} // namespace gr::hrf
