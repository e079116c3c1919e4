#pragma once

#include "model_fit.h"

namespace gr::hrf
{

//! Variances of each channel's relative gain and of its phase in radians.
struct array_error {
    double gain_variance = 0;
    double phase_variance = 0;
};

/*!
 * The standard deviation of each source's coordinate, for the model that the fit describes.
 *
 * It is the Cramer-Rao bound at the estimate, widened by the noise-times-noise term that
 * takes over at low SNR, and by what the array's errors add.
 */
rvector coordinate_deviations(model_fit& fit, const model& current, const array_error& error);

//! The array error that would explain the residual correlated with the sources; 0 if none.
double apparent_error_variance(model_fit& fit);

/*!
 * The Fisher information on the angles in degrees, with the waveforms unknown.
 *
 * `powers[band]` is the covariance of all the sources in that band, over its noise. A source
 * with no power there is left out of it, and so is a band with no snapshots.
 */
rmatrix fisher_information(const station& setup, const std::vector<double>& angles_deg,
                           const std::vector<cmatrix>& powers,
                           const std::vector<double>& snapshots);

} // namespace gr::hrf
