#pragma once

#include "frame_data.h"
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

    /*!
     * The residual once everything correlated with the sources is taken out too. An array
     * error leaks a source's own waveform, so this part is free of it.
     */
    struct independence {
        cmatrix whitener; //!< of Q^H R Q
        cmatrix factor;   //!< the residual is R - factor factor^H
        double residual;
        double snapshots; //!< left after the regression
    };

    void project(const frame_data& frame, const slice& part, const model& candidate);

    const amplitudes& solve();
    const independence& separate();

    //! P R P, or its independent part, rescaled for the snapshots that the regression used.
    const cmatrix& residual_matrix(bool independent);
    const cmatrix& free_projector();

    //! Adds weight * 2 Re(dA^H P dA o powers^T), the Fisher form, at the members' places.
    void add_curvature(const cmatrix& powers, double weight, rmatrix& total);

    //! The power lost if a member were left out; or just the part that the others cannot predict.
    double gain(int member, bool independent);
    //! The power of the members that are targets.
    double echo_power() const;

    const slice* part = nullptr;
    std::vector<int> members; //!< indices of the sources, user first
    int first_member = 0;     //!< columns of Q before the members
    int first_target = 0;
    int free_dims = 0;
    double residual = 0; //!< trace of P R
    cmatrix responses, slopes;
    cmatrix basis; //!< Q
    cmatrix core;  //!< Q^H R Q

private:
    cmatrix d_triangle, d_image, d_scratch, d_inverse, d_residuals[2], d_projector;
    amplitudes d_amplitudes;
    independence d_independence;
    bool d_solved = false, d_separated = false, d_regressed = false;
    bool d_has_residual[2] = {}, d_has_projector = false;
};

} // namespace gr::hrf
