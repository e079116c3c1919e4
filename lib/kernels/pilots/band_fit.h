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
    double gain = 0; //!< the power that it alone explains, over the noise in one value
    //! In one value. Paths that cancel have large amplitudes, but the data do not hold that much.
    double power = 0;
};

//! What a path's cell holds in the directions that no path there accounts for.
struct cell_mismatch {
    double energy, dims;
};

/*!
 * Least squares of one band's pilots on paths. A path is the product of a response across the
 * elements, one across the subcarriers and one across the symbols, so paths' inner products
 * need no pass over the data.
 */
class band_fit
{
public:
    band_fit(const manifold& array, int frequency, const pilot_band& layout);
    band_fit(const manifold& array, int frequency, grid_axis across, grid_axis along);

    //! The (symbol, subcarrier) values that the next frames carry, or null for ones. Each weighs by
    //! its power, and by its reliability if that is given.
    void expect(const cf32* symbols, const float* reliability);
    //! By which dividing by those has raised the noise of data().
    double noise_gain() const { return d_noise_gain; }
    //! Takes a frame, (symbol, element, subcarrier), and forgets the paths. Returns the factor
    //! that it applied to keep the powers within single precision.
    double load(const cf32* frame, bool has_clock_offset = false);
    //! Multiplies each element's values by its factor, if there are any. It follows load().
    void correct_channels(const cvector& factors);
    //! Removes whatever comes from these directions, from the data and the paths alike.
    void null_directions(const cmatrix& columns);
    //! Likewise whatever has this path's delay and Doppler.
    void null_cell(const pilot_path& path);
    //! Likewise a direction of each subcarrier's own, which the data must be free of already.
    void null_each(const subcarrier_nulls* nulls) { d_subcarrier_nulls = nulls; }
    //! Takes the paths out of the data for good, with the amplitudes that they have.
    void set_aside();
    //! Takes out of the data how a strong path's response turns across the band. Evaluate after it.
    void remove_squint(const pilot_path& path, double centre_hz);

    //! Takes the paths' waveforms out of the residual in every direction, until the next fit.
    //! Returns the noise that is left.
    double clear_cells();

    //! Fits the amplitudes, and fills in the fields below. Returns the power left.
    double evaluate();
    //! After a step that was too small to evaluate. Only the residual is new, if it confirms that.
    void settle();
    //! Newton steps on the paths' places, each path's angle on its own. The first `held` stay.
    void refine(int held = 0, bool is_evaluated = false);
    //! Only what follows from the places and amplitudes, for unit noise: for the bound.
    void evaluate_ideal();

    //! The share of one path's waveform that another has too.
    double overlap(const pilot_path& a, const pilot_path& b) const;
    //! What each element holds of a path's waveform, in data() or the residual.
    cvector signature(const pilot_path& path, const volk::vector<cf32>& frame) const;
    cell_mismatch mismatch_residual(const pilot_path& path) const;
    //! Whether some paths mostly cancel each other.
    bool has_unresolved_pair() const;
    //! The resolution of each place.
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
    const int axes; //!< the places of a path that are fitted: the last only for elevations
    const grid_axis subcarriers, symbols;
    std::vector<pilot_path> paths;
    volk::vector<cf32> residual; //!< times the weights, so that it is matched to each path
    cmatrix free;                //!< projector onto the directions that are not nulled
    double noise = 1;
    // For the fitted places of each path in turn:
    rvector gradient;
    rmatrix information;

private:
    struct factors {
        //! Each path's response and then its slope; in space, both slopes if the tilt is fitted.
        cmatrix space, across, along;
    };

    factors responses() const;
    //! Leaves in `residual` what `from` holds beside these paths, one in each column.
    void subtract(const cf32* from, const cmatrix& space, const cmatrix& across,
                  const cmatrix& along);
    void remove_null_cell();
    void weigh(const cf32* from, const std::vector<cf32>& factors, cf32* to) const;
    //! With the noise that the frame had, where `residual` has it weighted.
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
