// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "error_sizes.h"
#include "model.h"
#include "whitened_slice.h"

namespace gr::hrf
{

/*!
 * One slice regressed on its sources, and its likelihood under the model of docs/model.md.
 *
 * The sources' waveforms, strongest first, are orthogonalised into innovations of unit power. The
 * part of an innovation outside the sources' steering vectors is its mismatch residual, which a
 * response error causes. What is left after that is the remainder: noise and scattering.
 */
class slice_model
{
public:
    //! A source in this slice, with its innovation. Powers are over the noise in one dimension.
    struct member {
        int source;
        direction toward;
        double snr;         //!< on one antenna
        double exposure;    //!< the share of its response orthogonal to the other sources'
        double strength;    //!< the innovation's SNR: its mismatch per unit response error
        double noise_share; //!< of the innovation
        double mismatch;    //!< the power of the innovation's mismatch residual
        double new_power;   //!< of its waveform, beyond what the earlier ones predict
        // From cost():
        double variance;     //!< of the mismatch residual in one dimension
        double source_error; //!< its response error's variance, if above the array's
        double score;        //!< its innovation's excess over the noise, in standard deviations
        double sharpness;    //!< the square of its response's size over its uncertainty
        double gain_nats;    //!< about what the slice would lose without it
    };

    void load(const slice& part, const rvector& channel_noise, bool null_direct);
    void regress(const manifold& array, const model& candidate);
    //! The negative log evidence, without the priors of the sizes and the directions.
    double cost(const error_sizes& sizes, bool with_gains = false);

    //! The variance that colour and scattering add to an entry of the whitened covariance.
    double colour_variance(const error_sizes& sizes) const;
    //! That variance plus the sampling variance, estimated from the remainder; 0 if it cannot be.
    double observed_variance() const;
    bool shows_response_errors() const { return snapshots() > 2.0 * members.size() + 2; }

    //! Adds a Fisher scoring step's terms, for each axis of each source in turn. Call cost() first.
    void add_step(rvector& gradient, rmatrix& information);
    //! Adds the gradient's covariance from noise, and its response to each channel's error.
    void add_scatter(double correlated_slices, rmatrix& scatter, cmatrix& leverage);
    //! Adds, for each source, the evidence on the variance of its coordinate: a sum and its weight.
    void add_spreads(const manifold& array, rvector& sums, rvector& weights);
    //! The same as add_step(), for the logarithms of the channels' noise.
    void add_channel_step(rvector& gradient, rmatrix& information);
    /*!
     * Adds about what one more source would gain, by direction: with a waveform of its own, and,
     * if asked, as an echo of those in the slice.
     */
    void add_scan(const search_grid& grid, rvector& independent_nats, rvector* coherent_nats);

    int index_of(int source) const;
    int free_dims() const { return data.dims - members.size(); }
    int room() const;
    double snapshots() const { return data.part->snapshots; }
    //! How many snapshots of white noise would give the same variance. Call cost() first.
    double effective_snapshots() const { return 1 / (1 / snapshots() + d_colour); }

    whitened_slice data;
    std::vector<member> members; //!< strongest first
    cmatrix responses;           //!< steering vectors, after data.shape()
    cmatrix signal;              //!< the covariance of the members' waveforms, without noise
    double noise = 0;            //!< in one dimension of the remainder
    double total_snr = 0;        //!< on one antenna

private:
    bool keeps_members(const model& candidate, int axes);
    bool separate(const manifold& array);
    void measure();
    double coherence_cost(const error_sizes& sizes, bool with_gains);
    void weighted_remainder(cmatrix& out) const;

    int d_axes = 1;
    bool d_regressed = false, d_has_slopes = false;
    cmatrix d_slopes, d_free_slopes, d_slope_products;
    cmatrix d_noise_gains; //!< (A^H A)^-1
    cmatrix d_duals;       //!< A (A^H A)^-1
    cmatrix d_factor;      //!< each element's covariance with the innovations
    cmatrix d_mismatches;  //!< the part of that outside the responses
    cmatrix d_loadings;    //!< each source's covariance with the innovations
    cmatrix d_weighted;    //!< the loadings, each over its innovation's mismatch variance
    cmatrix d_powers, d_whitener, d_image, d_small, d_form;
    rvector d_numerator, d_denominator;
    double d_remainder = 0;     //!< its trace, over the noise
    double d_log_remainder = 0; //!< its determinant, over the noise
    double d_log_gram = 0;
    double d_colour = 0, d_level = 1;
};

} // namespace gr::hrf
