// SPDX-License-Identifier: GPL-3.0-or-later

// The part of pilot_search that tells a path from the mismatch residual of another: the power that
// array errors leave outside a path's modelled response.

#include "kernels/assumptions.h"
#include "kernels/frame/direct_path.h"
#include "kernels/math/decompositions.h"
#include "pilot_search.h"

namespace gr::hrf
{
namespace
{

//! A path's energy over the noise in one value.
double strength(const band_fit& fit, const pilot_path& path)
{
    return path.power * fit.snapshots() * fit.array.elements() / fit.noise;
}

//! The response error implied by this excess of residual over noise; 0 if it is not significant.
double shown_error(double excess, double dims, double exposure)
{
    const bool shows = excess > std::sqrt(2 * assumed::change_nats * dims) + assumed::change_nats;
    return shows ? excess / exposure : 0;
}

} // namespace

double pilot_search::mismatch_at(const pilot_band_state& band, const pilot_path& path) const
{
    return mismatch_at(
        band, path,
        std::max(assumed::least_mismatch, 3 * (d_setup.gain_variance + d_setup.phase_variance)));
}

double pilot_search::mismatch_at(const pilot_band_state& band, const pilot_path& path,
                                 double share) const
{
    // An array error scatters an echo into other directions, at its own delay and Doppler.
    double mismatch = 0;
    for (int i = 0; i < int(band.fit.paths.size()); ++i) {
        const pilot_path& source = band.fit.paths[i];
        if (&source != &path && i != band.direct_index)
            mismatch += share * strength(band.fit, source) * band.fit.overlap(path, source);
    }
    if (const pilot_path* direct = band.direct(); direct && direct != &path) {
        // Beam squint: a direct path's response varies over the band, and the fit's does not.
        const grid_axis& across = band.fit.subcarriers;
        const double cells =
            std::abs(across.wrap(path.minus_delay() - direct->minus_delay(), -across.period / 2)) /
            (across.cell + 1e-300);
        mismatch += d_setup.beam_squint(band.index) * direct->gain / std::max(cells * cells, 1.0);
    }
    return mismatch;
}

bool pilot_search::needs_null(pilot_band_state& band, const cmatrix& covariance) const
{
    // Does the direct path's cell hold more than its own response and the known targets'?
    band_fit& fit = band.fit;
    std::vector<direction> known{fit.paths[0].toward()};
    for (const pilot_target& target : targets)
        known.push_back(target);
    cmatrix responses = d_setup.array.steer(fit.frequency, known), slope(d_setup.elements(), 3);
    d_setup.array.steer(fit.frequency, known[0], &slope(0, 0), &slope(0, 1), &slope(0, 2));
    const strongest_path strongest = find_strongest(covariance);
    const double noise = hermitian_eigen(covariance).values[int(fit.free.trace().real() + 0.5) - 1];
    const double direct_power = std::norm(fit.paths[0].amplitude) * d_setup.elements();
    if (strongest.lead() < 0 || direct_power < assumed::dominant_share * strongest.power)
        return false;
    const cvector signature = fit.signature(fit.paths[0], fit.data());
    const double exposure = direct_power * fit.snapshots() / noise / d_setup.elements();
    // The cell's energy beside these responses, its dimensions, and the error that it shows.
    const auto beside = [&](const cmatrix& explained) {
        const cmatrix rest = complement(
            product(fit.free, side_by_side(explained, slope.middleCols(1, fit.axes - 2))));
        const double dims = rest.trace().real();
        const double energy = product(rest, signature).squaredNorm() / noise / fit.noise_gain();
        return std::tuple(energy, dims,
                          shown_error(energy - dims, dims, exposure * std::max(dims, 0.5)));
    };
    const auto [mismatch, dims, error] = beside(responses);
    band.direct_error = error;
    band.direct_misfit = std::get<2>(beside(responses.leftCols(1)));
    // One Gauss-Newton step on its direction, with those echoes fitted too.
    const cvector derivative =
        product(complement(product(fit.free, responses)), product(fit.free, slope.col(1))) *
        (fit.paths[0].amplitude * std::sqrt(double(fit.snapshots())));
    band.unbiased_direct =
        fit.paths[0].toward().coordinate +
        derivative.dot(signature).real() /
            (derivative.squaredNorm() + noise / std::pow(d_setup.array.beamwidth(), 2));
    const bool steady = strongest.power - direct_power < strongest.rest + 1e-3 * strongest.power;
    return !steady || dims < 1.5 || mismatch > assumed::harmless_mismatch;
}

bool pilot_search::may_hide_an_echo(const pilot_band_state& band) const
{
    for (int target = 0; target < int(targets.size()); ++target)
        if (!band.path_of(target) &&
            d_setup.array.distance(targets[target], band.direct()->toward()) <
                d_setup.array.beamwidth())
            return true;
    return band.nulled.has_value();
}

double pilot_search::response_error(std::optional<int> target) const
{
    double excess = 0, degrees = 0, exposure = 0;
    for (const pilot_band_state& band : bands) {
        for (const pilot_path& path : band.fit.paths) {
            if (!band.used || path.target < 0 || path.target != target.value_or(path.target))
                continue;
            const auto [energy, dims] = band.fit.mismatch_residual(path);
            excess += energy / band.fit.noise - dims;
            degrees += dims;
            exposure += strength(band.fit, path) * std::max(dims, 0.5) / d_setup.elements();
        }
    }
    return shown_error(excess, degrees, exposure);
}

double pilot_search::shown_array_error() const
{
    const auto lower_median = [](std::vector<double> values) {
        std::sort(values.begin(), values.end());
        return values.empty() ? 0 : values[(values.size() - 1) / 2];
    };
    std::vector<double> of_users;
    for (const pilot_band_state& band : bands)
        if (band.used && band.direct())
            of_users.push_back(band.direct_error);
    return of_users.empty() ? std::min(response_error(), assumed::poor_response_error)
                            : lower_median(of_users);
}

//! Whether the downlink shows a second target so alike that array errors could split one in two.
bool pilot_search::is_unresolved(int target, double error) const
{
    for (const pilot_band_state& band : bands) {
        const pilot_path* path = d_setup.downlinks[band.index] ? band.path_of(target) : nullptr;
        for (const pilot_path& rival : band.fit.paths) {
            if (!path || &rival == path || rival.target < 0)
                continue;
            const cmatrix pair =
                d_setup.array.steer(band.fit.frequency, {path->toward(), rival.toward()});
            const double alike = band.fit.overlap(*path, rival) *
                                 std::norm(pair.col(0).dot(pair.col(1)) / double(pair.rows()));
            if (1 - alike < std::min(assumed::pair_cancellation * error, 0.5))
                return true;
        }
    }
    return false;
}

//! Removes the weakest target that the array's error, as the whole frame shows it, can account for.
bool pilot_search::drop_mismatch_artefact()
{
    const double error = shown_array_error();
    int weakest = -1;
    double least = INFINITY;
    for (int target = 0; target < int(targets.size()); ++target) {
        double net = 0, all = 0, power = 0;
        for (const pilot_band_state& band : bands) {
            if (const pilot_path* path = band.path_of(target)) {
                const double share =
                    std::max(assumed::least_mismatch, band.threshold * error / d_setup.elements());
                net += std::max(
                    path->gain -
                        mismatch_at(band, *path, std::min(share, assumed::poor_response_error)),
                    0.0);
                all += path->gain;
                power += path->power / band.fit.noise;
            }
        }
        if ((net < std::min(bands[0].cell_threshold, all / 2) || is_unresolved(target, error)) &&
            power < least) {
            least = power;
            weakest = target;
        }
    }
    if (weakest < 0)
        return false;
    targets.erase(targets.begin() + weakest);
    for (pilot_band_state& band : bands) {
        auto& paths = band.fit.paths;
        for (int i = paths.size() - 1; i >= 0; --i) {
            if (paths[i].target == weakest) {
                paths.erase(paths.begin() + i);
                band.direct_index -= i < band.direct_index;
            } else {
                paths[i].target -= paths[i].target > weakest;
            }
        }
    }
    return true;
}

} // namespace gr::hrf
