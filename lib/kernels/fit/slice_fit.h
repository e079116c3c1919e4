// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/frame/frame_data.h"
#include "model.h"

namespace gr::hrf
{

/*!
 * One slice projected onto a model's sources.
 *
 * With A the responses of the nuisance columns and the member sources, A = Q T and P is the
 * projector onto what Q leaves free. Later stages are computed when first asked for.
 */
class slice_fit
{
public:
    //! What depends on the sources' amplitudes; rows and columns follow `members`.
    struct amplitudes {
        cmatrix unmix;        //!< conjugate transpose of the members' rows of T^-1
        cmatrix powers;       //!< their covariance, noise included
        cmatrix noise_gains;  //!< the members' block of (A^H A)^-1
        cmatrix free_slopes;  //!< P dA
        cmatrix slope_powers; //!< dA^H P dA
        rvector gradient;     //!< of the explained power
    };

    void project(const frame_data& frame, const slice& input, const model& candidate);

    const amplitudes& solve();

    //! P R P
    const cmatrix& residual_matrix();
    const cmatrix& free_projector();

    //! Adds weight * 2 Re(dA^H P dA o powers^T), the Fisher form, at the members' places.
    void add_curvature(const cmatrix& powers, double weight, rmatrix& total);

    //! The index, among all the sources' unknowns, of a column of the slopes.
    int unknown(int slope) const { return axes * members[slope / axes] + slope % axes; }

    int axes = 1; //!< adjacent unknowns of each source
    const slice* part = nullptr;
    std::vector<int> members; //!< indices of the sources, user first
    int free_dims = 0;
    double residual = 0; //!< trace of P R
    cmatrix responses, slopes;
    cmatrix basis; //!< Q
    cmatrix core;  //!< Q^H R Q

private:
    cmatrix d_triangle, d_image, d_scratch, d_inverse, d_residual, d_projector;
    amplitudes d_amplitudes;
    bool d_solved = false, d_has_residual = false, d_has_projector = false;
};

} // namespace gr::hrf
