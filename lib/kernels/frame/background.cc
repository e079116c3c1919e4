// SPDX-License-Identifier: GPL-3.0-or-later

#include "background.h"

#include "cost_function.h"
#include "direct_path.h"
#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"
#include "kernels/require.h"

namespace gr::hrf
{
namespace
{

//! The eigenvectors that stand clear of the noise, in at most half the dimensions.
eigensystem above_noise(const cmatrix& covariance)
{
    // Scale each channel by its noise: the part of it that the other channels cannot predict.
    const rvector scale = hermitian_inverse(covariance).diagonal().real().cwiseSqrt();
    const rvector levels =
        hermitian_eigen(scale.asDiagonal() * covariance * scale.asDiagonal()).values;
    const int size = covariance.rows();
    int count = 0;
    while (count < size / 2 && levels[count] > assumed::clutter_over_noise * levels[size / 2])
        ++count;
    const eigensystem all = hermitian_eigen(covariance);
    return {all.values, all.vectors.leftCols(count)};
}

/*!
 * Whether an uplink's empty scene is one plane wave, once the directions `nulled` are left out.
 * What that wave misses must lie under the noise.
 */
bool holds_only_a_user(const station& setup, int frequency, const cmatrix& covariance,
                       const cmatrix& nulled)
{
    const cmatrix free = complement(nulled);
    const eigensystem left = hermitian_eigen(product(free, product(covariance, free)));
    const double noise = left.values[(setup.elements() - nulled.cols()) / 2];
    cost_function missed(setup);
    missed.add(frequency, free - outer(left.vectors.col(0)), free);
    const double share = missed.at(missed.minimum(setup.array.whole()));
    return left.values[0] > assumed::clutter_over_noise * noise &&
           left.values[1] < assumed::clutter_over_noise * noise &&
           share * left.values[0] < assumed::harmless_clutter * noise;
}

} // namespace

cmatrix stored_background(const station& setup, int band, int subband)
{
    const int size = setup.elements();
    const band_config& config = setup.bands[band];
    require(config.background.size() == config.frequencies_hz.size() * size * size,
            "the background of band ", config.name, " has the wrong size");
    cmatrix covariance =
        Eigen::Map<const cmatrix>(&config.background[subband * size * size], size, size)
            .conjugate();
    require(covariance.allFinite(), "the background of band ", config.name, " is not finite");
    covariance.diagonal().array() += 1e-12 * covariance.trace().real() + 1e-100;
    return covariance;
}

background::background(const station& setup, const cmatrix& corrections)
    : d_patterns(setup.band_count())
{
    const auto corrected = [&](int band, int subband) -> cmatrix {
        const cvector correction = corrections.col(setup.bands[band].carrier);
        return correction.asDiagonal() * stored_background(setup, band, subband) *
               correction.conjugate().asDiagonal();
    };
    for (int band = 0; band < setup.band_count(); ++band) {
        const band_config& config = setup.bands[band];
        for (std::size_t part = 0;
             part < config.frequencies_hz.size() && !config.background.empty(); ++part) {
            const eigensystem found = above_noise(corrected(band, part));
            d_patterns[band].push_back({found.vectors, found.values[0] > 100 * found.values[1]});
        }
    }
    for (int band = 0; band < setup.band_count(); ++band)
        for (std::size_t part = 0; part < d_patterns[band].size() && setup.uplinks[band]; ++part)
            exclude_user(setup, band, part, corrected(band, part));
}

//! Keeps an uplink's user out of the background's nulls. The uplink's strongest path is the user,
//! with the clutter that it illuminates, unless it matches the transmitter's leakage.
void background::exclude_user(const station& setup, int band, int subband,
                              const cmatrix& covariance)
{
    pattern& uplink = d_patterns[band][subband];
    if (uplink.directions.cols() == 0)
        return;
    const int frequency = setup.frequency_index[band][subband];
    std::vector<const pattern*> downlinks;
    for (int index = 0; index < setup.band_count(); ++index)
        for (const pattern& downlink : d_patterns[index])
            if (setup.downlinks[index] && downlink.directions.cols() > 0)
                downlinks.push_back(&downlink);
    for (const pattern* leakage : downlinks)
        if (leakage->dominant && std::norm(leakage->directions.col(0).dot(
                                     uplink.directions.col(0))) > assumed::same_path)
            return;

    // The user may move, so that path is nulled as each frame measures it.
    uplink = {uplink.directions.rightCols(uplink.directions.cols() - 1), false};
    if (uplink.directions.cols() == 0 &&
        holds_only_a_user(setup, frequency, covariance, uplink.directions))
        return;
    // If a downlink shows the same clutter by itself, a null on that leaves the user's true angle.
    for (const pattern* clutter : downlinks) {
        if (clutter->directions.cols() + 3 < setup.elements() &&
            holds_only_a_user(setup, frequency, covariance, clutter->directions)) {
            uplink.directions = clutter->directions;
            return;
        }
    }
    d_with_clutter.set(band);
}

void background::remove(frame_data& frame, bool follows_drift) const
{
    frame.unmodelled |= d_with_clutter & frame.bands;
    for (slice& part : frame.slices) {
        if (d_patterns[part.band].empty())
            continue;
        const pattern& learned = d_patterns[part.band][part.subband];
        cmatrix directions = learned.directions;
        // In a narrow sub-band a static target is coherent with the leakage, and would be nulled
        // with it. So only undivided bands follow the drift.
        if (follows_drift && learned.dominant && directions.cols() > 0 &&
            d_patterns[part.band].size() == 1) {
            // A null 50 dB deep tolerates no drift, so update it by power iteration on this frame.
            const cvector now = product(part.measured, product(part.measured, directions.col(0)))
                                    .col(0)
                                    .normalized();
            if (std::norm(now.dot(directions.col(0))) > assumed::same_path)
                directions.col(0) = now;
        }
        part.nuisance = side_by_side(part.nuisance, directions);
    }
    if (d_with_clutter.any())
        frame.cluttered = d_with_clutter & find_direct_paths(frame);
}

void background::subtract(frame_data& frame) const
{
    remove(frame);
    for (slice& part : frame.slices) {
        part.covariance = part.measured;
        const int dead = part.channel_nulls, count = part.nuisance.cols() - dead;
        if (count == 0)
            continue;
        const cmatrix clutter = span_of(
            product(complement(part.nuisance.leftCols(dead)), part.nuisance.rightCols(count)));
        // Capon's estimate of their power in this frame, less the noise's share of it.
        cmatrix power = hermitian_inverse(
            adjoint_product(clutter, product(hermitian_inverse(part.measured), clutter)));
        power.diagonal().array() -=
            hermitian_eigen(part.measured).values[clutter.rows() - dead - 1];
        part.covariance -= product(clutter, product(power, clutter.adjoint()));
    }
}

} // namespace gr::hrf
