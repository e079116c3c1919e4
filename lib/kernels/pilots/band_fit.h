// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/array/manifold.h"
#include "kernels/covariance/gram.h"
#include "pilot_grid.h"
#include "subcarrier_nulls.h"

#include <optional>

#include <volk/volk_alloc.hh>

namespace gr::hrf
{

//! Indexes a path's parameters. `delay_axis` holds minus the delay, which is the phase's slope
//! across the subcarriers.
enum path_axis { coordinate_axis, delay_axis, doppler_axis, tilt_axis };

//! One path of one band.
struct pilot_path {
    direction toward() const { return {parameters[coordinate_axis], parameters[tilt_axis]}; }
    direction_variance toward_variance() const
    {
        return {variance[coordinate_axis], variance[tilt_axis]};
    }
    double minus_delay() const { return parameters[delay_axis]; }
    double doppler() const { return parameters[doppler_axis]; }
    void aim(const direction& to)
    {
        parameters[coordinate_axis] = to.coordinate;
        parameters[tilt_axis] = to.tilt;
    }

    std::array<double, 4> parameters{};
    cf64 amplitude = 0;
    int target = -1; //!< whose angle it shares
    std::array<double, 4> variance{};
    double gain = 0; //!< the energy that it alone explains, over the noise in one value
    //! In one value. Paths that cancel have large amplitudes, but the data do not hold that much.
    double power = 0;
};

//! The energy in a path's delay-Doppler cell that no fitted direction explains, and its dimensions.
struct cell_mismatch {
    double energy, dims;
};

/*!
 * Nonlinear least squares of one band's pilots on paths. A path is the Kronecker product of its
 * responses across the elements, the subcarriers and the symbols, so paths' inner products need no
 * pass over the data.
 */
class band_fit
{
public:
    band_fit(const manifold& array, int frequency, const pilot_band& layout);
    band_fit(const manifold& array, int frequency, grid_axis across, grid_axis along);

    //! The (symbol, subcarrier) values that the next frames carry, or null for ones. Each weighs by
    //! its power, and by its reliability if that is given.
    void expect(const cf32* symbols, const float* reliability);
    //! The noise enhancement in data() from dividing by those values.
    double noise_gain() const { return d_noise_gain; }
    //! Takes a frame, (symbol, element, subcarrier), and forgets the paths. Returns the factor
    //! that it applied to keep the powers within single precision.
    double load(const cf32* frame, bool has_clock_offset = false);
    //! Multiplies each element's values by its factor, if there are any. It follows load().
    void correct_channels(const cvector& factors);
    //! Removes whatever comes from these directions, from the data and the paths alike.
    void null_directions(const cmatrix& columns);
    //! Removes whatever has this path's delay and Doppler, from any direction.
    void null_cell(const pilot_path& path);
    //! Nulls one direction on each subcarrier. The data must be free of it already.
    void null_each(const subcarrier_nulls* nulls) { d_subcarrier_nulls = nulls; }
    //! Subtracts the paths from the data for good, with their present amplitudes.
    void set_aside();
    //! Subtracts a strong path's beam squint, to first order in frequency. Evaluate after it.
    void remove_squint(const pilot_path& path, double centre_hz);

    //! Projects the paths' delay-Doppler cells out of the residual, until the next fit. Returns the
    //! noise that is left.
    double clear_cells();

    //! Fits the amplitudes, and fills in the fields below. Returns the power left.
    double evaluate();
    //! Updates the residual after refine()'s last step, and refits only if its power has changed.
    void settle();
    //! Gauss-Newton steps on the paths' parameters, with no angle shared. The first `held` stay.
    void refine(int held = 0, bool is_evaluated = false);
    //! Fills in only the Fisher information, for unit noise: for the Cramer-Rao bound.
    void evaluate_ideal();

    //! The squared correlation of two paths' delay-Doppler waveforms.
    double overlap(const pilot_path& a, const pilot_path& b) const;
    //! Each element's matched-filter output for a path's waveform, from data() or the residual.
    cvector signature(const pilot_path& path, const volk::vector<cf32>& frame) const;
    cell_mismatch mismatch_residual(const pilot_path& path) const;
    //! Whether some paths mostly cancel each other.
    bool has_unresolved_pair() const;
    //! The resolution on each path_axis.
    std::array<double, 4> cells() const
    {
        return {array.beamwidth(), subcarriers.cell, symbols.cell, array.tilt_beamwidth()};
    }
    const volk::vector<cf32>& data() const { return d_data; }
    //! Of the residual.
    cmatrix covariance();
    std::size_t snapshots() const { return subcarriers.size() * symbols.size(); }

    const manifold& array;
    const int frequency;
    const int axes; //!< how many parameters are fitted: the tilt only for elevations
    const grid_axis subcarriers, symbols;
    std::vector<pilot_path> paths;
    volk::vector<cf32> residual; //!< times the weights, so that it is matched to each path
    cmatrix free;                //!< projector onto the directions that are not nulled
    double noise = 1;
    int most_steps = 20; //!< of refine()
    // The log-likelihood's gradient and the Fisher information, by path and then by path_axis.
    rvector gradient;
    rmatrix information;

private:
    struct factors {
        //! Each path's response and then its derivative; in space, two if the tilt is fitted.
        cmatrix space, across, along;
    };

    factors responses() const;
    //! Sets `residual` to `from` minus these paths, one in each column.
    void subtract(const cf32* from, const cmatrix& space, const cmatrix& across,
                  const cmatrix& along);
    void remove_null_cell();
    void weigh(const cf32* from, const std::vector<cf32>& factors, cf32* to) const;
    //! `residual` with the noise level that the received frame had.
    const cf32* unweighted_residual();
    void evaluate_residual(const factors& parts);
    double residual_power();
    double fitted_power() const { return noise * snapshots() * free.trace().real(); }
    double fit_amplitudes(const factors& parts, double power);
    cmatrix correlations(const factors& parts);
    cmatrix inner_products(const factors& parts) const;
    void derive(const cmatrix& products, cmatrix* correlated, double& power);

    volk::vector<cf32> d_data, d_rows, d_sums, d_unweighted;
    std::vector<cf32> d_inverse_pilots;
    std::vector<cf32> d_weights, d_unweights; //!< and 1 over their roots; empty if all are alike
    double d_noise_gain = 1;
    std::optional<std::pair<cvector, cvector>> d_null_cell; //!< unit waveforms across and along
    const subcarrier_nulls* d_subcarrier_nulls = nullptr;
    bool d_has_nulls = false;
    gram d_gram;
};

} // namespace gr::hrf
