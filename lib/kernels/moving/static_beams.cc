// SPDX-License-Identifier: GPL-3.0-or-later

#include "static_reference.h"

#include "assumptions.h"
#include "kernels/frame/direct_path.h"
#include "kernels/math/decompositions.h"
#include "kernels/math/rows.h"
#include "kernels/ofdm/fft.h"

namespace gr::hrf
{
namespace
{

constexpr int iterations = 6, eigenvectors_to_try = 3, subcarriers_to_try = 8, padding = 4;

struct subcarrier {
    subcarrier(const band_dwell& band, int rows, int k) : values(band.elements, rows), fourth(rows)
    {
        for (int row = 0; row < rows; ++row) {
            for (int n = 0; n < band.elements; ++n)
                values(n, row) = band.row(row)[n * band.width() + k];
            fourth[row] = band.fourth_powers[row * band.width() + k];
        }
        covariance = outer(values) / rows;
    }

    Eigen::ArrayXcd heard(const cmatrix& beam) const
    {
        return adjoint_product(values, beam).conjugate();
    }
    //! Of unit energy.
    cvector fourth_powers(const cmatrix& beam) const
    {
        return (heard(beam).square().square() * fourth).matrix().normalized();
    }
    //! How static the beam's output is: its fourth power's mean, in squared deviations.
    double static_score(const cmatrix& beam) const { return std::norm(fourth_powers(beam).sum()); }
    //! The covariance that is uncorrelated with the beam's output (Schur complement).
    cmatrix beside(const cmatrix& beam) const
    {
        const cmatrix part = product(covariance, beam);
        return covariance - outer(part) / (beam.col(0).dot(part.col(0)).real() + 1e-300);
    }

    cmatrix values, covariance;
    Eigen::ArrayXcd fourth;
};

//! Whitens a subcarrier's covariance, with diagonal loading for components near the noise.
cmatrix whitening(const subcarrier& tone)
{
    const eigensystem found = hermitian_eigen(tone.covariance);
    const double floor =
        std::sqrt(found.values[0] * (std::abs(found.values.tail(1)[0]) + 1e-8 * found.values[0]));
    return found.vectors * (found.values.array() + floor + 1e-60).rsqrt().matrix().asDiagonal();
}

//! Fixed-point independent component analysis (as in FastICA), on the fourth power's mean.
cmatrix towards_static(const subcarrier& tone)
{
    const cmatrix whiten = whitening(tone), inverse = outer(whiten);
    cmatrix best = whiten.col(0);
    for (int start = 0; start < std::min<int>(eigenvectors_to_try, whiten.cols()); ++start) {
        cmatrix beam = whiten.col(start);
        for (int step = 0; step < iterations; ++step)
            beam = product(inverse, product(tone.values, tone.heard(beam).cube() * tone.fourth))
                       .normalized();
        if (tone.static_score(beam) > tone.static_score(best))
            best = beam;
    }
    return best;
}

//! The same on the kurtosis: a beam's power varies least when it receives one component alone.
cmatrix towards_strongest(const subcarrier& tone, const cmatrix& signature)
{
    const cmatrix inverse = outer(whitening(tone));
    const double rows = std::max<double>((tone.fourth != cf64{}).count(), 1);
    cmatrix beam = product(inverse, signature).normalized();
    for (int step = 0; step < iterations; ++step) {
        const Eigen::ArrayXcd heard = tone.heard(beam);
        const Eigen::ArrayXd powers = heard.abs2();
        beam = product(inverse,
                       product(tone.values, heard.conjugate() * (2 * powers.sum() / rows - powers)))
                   .normalized();
    }
    return beam;
}

/*!
 * Fits each subcarrier's covariance as a rank-one part plus a rest that all share, since moving
 * echoes have the same directions on each. It alternates between the two, from a guess at the rest.
 */
struct beam_split {
    beam_split(const std::vector<subcarrier>& all, cmatrix rest)
    {
        for (int step = 0; step < iterations; ++step) {
            rest.diagonal().array() += 1e-7 * rest.trace().real() + 1e-60;
            cmatrix whiten, scratch;
            whitener(rest, whiten);
            misfit = all.size() * log_determinant(rest, scratch);
            beams.clear();
            rest.setZero();
            for (const subcarrier& tone : all) {
                const strongest_path part =
                    find_strongest(adjoint_product(whiten, product(tone.covariance, whiten)));
                beams.push_back(product(whiten, part.direction).normalized());
                // Along the beam, keep the level of the rest.
                const double excess = std::max(1 - 1 / (part.power + 1e-300), 0.0);
                rest += ((1 - excess) * tone.covariance + excess * tone.beside(beams.back())) /
                        all.size();
                misfit += std::log(part.power + 1e-300) + part.rest;
            }
        }
        for (std::size_t k = 0; k < all.size(); ++k)
            static_score += all[k].static_score(beams[k]);
    }

    std::vector<cmatrix> beams;
    double static_score = 0;
    double misfit; //!< minus the log-likelihood of a row
};

//! The beams' Doppler shift in cycles a row, if their fourth power's peak exceeds `needed`.
std::optional<double> doppler_of(const std::vector<subcarrier>& all, const beam_split& parts,
                                 double needed)
{
    const int rows = all[0].fourth.size();
    fft transform(padding * rows);
    std::vector<float> spectrum(padding * rows);
    for (std::size_t k = 0; k < all.size(); ++k) {
        Eigen::Map<Eigen::VectorXcf>(transform.scratch(), rows) =
            all[k].fourth_powers(parts.beams[k]).cast<cf32>();
        add_power(transform.run(transform.scratch()), spectrum.size(), spectrum.data());
    }
    const auto peak = std::max_element(spectrum.begin(), spectrum.end());
    if (!(*peak > needed))
        return {};
    return std::remainder(double(peak - spectrum.begin()) / spectrum.size(), 1) / 4;
}

} // namespace

std::optional<double> aim_downlink_beams(band_dwell& band, int rows)
{
    std::vector<subcarrier> all;
    for (std::size_t k = 0; k < band.width(); ++k)
        all.emplace_back(band, rows, k);
    const auto starting_with = [&](auto rest_of, std::size_t most) {
        cmatrix sum = cmatrix::Zero(band.elements, band.elements);
        int count = 0;
        for (std::size_t k = 0; k < all.size(); k += (all.size() + most - 1) / most, ++count)
            sum += rest_of(all[k]);
        return beam_split(all, sum / count);
    };
    const auto adopt = [&](const beam_split& parts, std::optional<double> cycles) {
        for (std::size_t k = 0; k < all.size(); ++k)
            band.beams.row(k) = parts.beams[k].adjoint().cast<cf32>();
        return cycles ? std::optional(*cycles / band.rows.step_s) : std::nullopt;
    };
    const double needed = all.size() + assumed::steady_score * std::sqrt(all.size());

    // Clutter from many ranges differs from one subcarrier to the next, and leakage does not.
    const beam_split varying =
        starting_with([](auto& tone) { return tone.covariance; }, all.size());
    const beam_split fixed = starting_with(
        [](auto& tone) { return tone.beside(towards_static(tone)); }, subcarriers_to_try);
    const beam_split& best = varying.static_score > fixed.static_score ? varying : fixed;
    if (const auto cycles = doppler_of(all, best, needed); cycles && *cycles == 0)
        return adopt(best, 0);

    cmatrix signature = find_strongest(all[0].covariance).direction;
    const beam_split strongest = starting_with(
        [&](auto& tone) {
            const cmatrix beam = towards_strongest(tone, signature);
            signature = product(tone.covariance, beam);
            return tone.beside(beam);
        },
        subcarriers_to_try);
    if (const auto cycles = doppler_of(all, strongest, needed))
        return adopt(strongest, cycles);
    return adopt(varying.misfit < strongest.misfit ? varying : strongest, {});
}

} // namespace gr::hrf
