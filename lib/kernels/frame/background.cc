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
    // A signal's share of a channel can be predicted from the others; its noise cannot.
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

//! The share of a path's power that no steering vector explains.
double mismatch(const station& setup, int frequency, const cvector& direction)
{
    cost_function missed(setup);
    missed.add(frequency, complement(direction) / setup.elements());
    return missed.at(missed.minimum(setup.array.whole()));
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

background::background(const station& setup, const cvector& correction)
    : d_patterns(setup.band_count())
{
    const int size = setup.elements();
    for (int band = 0; band < setup.band_count(); ++band) {
        const band_config& config = setup.bands[band];
        for (std::size_t part = 0;
             part < config.frequencies_hz.size() && !config.background.empty(); ++part) {
            const cmatrix covariance = correction.asDiagonal() *
                                       stored_background(setup, band, part) *
                                       correction.conjugate().asDiagonal();
            const eigensystem found = above_noise(covariance);
            d_patterns[band].push_back({found.vectors, found.values[0] > 100 * found.values[1],
                                        found.values[0] / found.values[size / 2]});
        }
    }

    // Unless it is the leakage, an uplink's strongest path is its user and the clutter that it
    // lights. The user may move, so that path is nulled as each frame measures it.
    for (int band = 0; band < setup.band_count(); ++band) {
        for (pattern& own : d_patterns[band]) {
            if (!setup.uplinks[band] || own.directions.cols() == 0)
                continue;
            bool is_leakage = false;
            for (int other = 0; other < setup.band_count(); ++other)
                for (const pattern& leakage : d_patterns[other])
                    is_leakage |= setup.downlinks[other] && leakage.dominant &&
                                  leakage.directions.cols() > 0 &&
                                  std::norm(leakage.directions.col(0).dot(own.directions.col(0))) >
                                      assumed::same_path;
            if (!is_leakage) {
                const int frequency = setup.frequency_index[band][&own - d_patterns[band].data()];
                if (own.directions.cols() > 1 ||
                    mismatch(setup, frequency, own.directions.col(0)) * own.strength > 0.3)
                    d_with_clutter.set(band);
                own = {own.directions.rightCols(own.directions.cols() - 1), false, 0};
            }
        }
    }
}

void background::remove(frame_data& frame, bool follows_drift) const
{
    frame.unmodelled |= d_with_clutter & frame.bands;
    for (slice& part : frame.slices) {
        if (d_patterns[part.band].empty())
            continue;
        const pattern& learned = d_patterns[part.band][part.subband];
        cmatrix directions = learned.directions;
        // On a few subcarriers a static target is one with the leakage, and would be followed too.
        if (follows_drift && learned.dominant && directions.cols() > 0 &&
            d_patterns[part.band].size() == 1) {
            // Leakage drifts, and a null 50 dB deep has no slack, so it follows this frame.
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
