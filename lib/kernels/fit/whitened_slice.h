// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/frame/frame_data.h"

namespace gr::hrf
{

//! How many of the smallest eigenvalues could be those of white noise.
int noise_dimensions(const rvector& eigenvalues, double snapshots);

/*!
 * A slice prewhitened for all that is known of its noise: the channels' levels, the directions to
 * null, and the direct path's beam squint. Steering vectors pass through the same `shaping`.
 */
class whitened_slice
{
public:
    //! `channel_noise` is empty if the channels are equal.
    void load(const slice& input, const rvector& channel_noise, bool null_direct);

    //! columns = shaping columns
    void shape(cmatrix& columns) const;
    //! columns = shaping^H columns
    void unshape(cmatrix& columns) const;
    //! form = shaping^H form shaping, so that it applies to unshaped steering vectors.
    void unshape_form(cmatrix& form) const;

    const slice* part = nullptr;
    cmatrix nulls; //!< as columns, before shaping
    cmatrix covariance;
    int dims = 0; //!< the elements, less the nulls
    double log_determinant = 0;

private:
    void whiten_squint();

    rvector d_scale;   //!< the diagonal of the shaping, or empty
    cmatrix d_shaping; //!< what follows the scale, or empty
    mutable cmatrix d_scratch;
};

} // namespace gr::hrf
