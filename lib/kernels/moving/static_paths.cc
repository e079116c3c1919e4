// SPDX-License-Identifier: GPL-3.0-or-later

#include "static_paths.h"

#include "assumptions.h"
#include "echo.h"
#include "kernels/pilots/band_search.h"

#include <utility>

namespace gr::hrf
{
namespace
{

constexpr std::size_t most_paths = 4;
constexpr int refocusings = 2;

cf64 conjugate_phasor(cf64 value)
{
    return value == cf64{} ? 1 : std::conj(value) / std::abs(value);
}

//! Alternates between fitting paths to a channel and each subcarrier's phase to the paths.
struct static_fit {
    static_fit(const station& setup, int band, const grid_axis& subcarriers, const cmatrix& channel,
               const cmatrix& dead)
        : channel(channel), dead(dead), phasors(smoothing_phasors(channel)),
          fit(setup.array, setup.frequency_index[band][0], subcarriers, {{0}, {0.0}}),
          search(fit, setup.coarse)
    {
        load();
    }

    void load()
    {
        const Eigen::MatrixXcf values = (channel * phasors.asDiagonal()).transpose().cast<cf32>();
        const auto paths = fit.paths;
        scale = fit.load(values.data());
        if (dead.cols() > 0)
            fit.null_directions(dead);
        fit.paths = paths;
    }

    //! Returns the power that is left.
    double settle()
    {
        for (int round = 0; round < refocusings; ++round) {
            fit.refine();
            fit.evaluate();
            const int width = phasors.size();
            for (int k = 0; k < width; ++k) {
                cf64 match = 0;
                for (std::size_t i = k; i < fit.residual.size(); i += width)
                    match += cf64(fit.data()[i] * std::conj(fit.data()[i] - fit.residual[i]));
                phasors[k] *= conjugate_phasor(match);
            }
            load();
        }
        fit.refine();
        return fit.evaluate();
    }

    bool add_path(double least_power)
    {
        const auto before = std::pair(fit.paths, phasors);
        const double left = fit.evaluate();
        search.scan(true);
        fit.paths.push_back(search.best_at(search.strongest()));
        if (fit.paths.size() == 1 ? settle() >= 0
                                  : (fit.refine(), left - fit.evaluate() > least_power / 2) &&
                                        left - settle() > least_power && !fit.has_unresolved_pair())
            return true;
        std::tie(fit.paths, phasors) = before;
        load();
        return false;
    }

    const cmatrix &channel, &dead;
    cvector phasors;
    double scale = 1;
    band_fit fit;
    band_search search;
};

double range_between_m(const grid_axis& subcarriers, double rate, double other_rate)
{
    return light_speed_mps / 2 *
           std::abs(subcarriers.wrap(rate - other_rate, -subcarriers.period / 2));
}

bool exceeds_a_body(const band_fit& fit)
{
    return any_in(fit.paths, [&](const pilot_path& path) {
        return range_between_m(fit.subcarriers, path.minus_delay(), fit.paths[0].minus_delay()) >
               assumed::body_length_m;
    });
}

} // namespace

bool is_whole_scene(const station& setup, int band, const grid_axis& subcarriers,
                    const Eigen::MatrixXcf& channel, const cmatrix& dead, double round_trip_s)
{
    band_fit fit(setup.array, setup.frequency_index[band][0], subcarriers, {{0}, {0.0}});
    band_search search(fit, setup.coarse);
    fit.load(channel.data());
    if (dead.cols() > 0)
        fit.null_directions(dead);
    const double least = assumed::shallow_misfit * fit.evaluate();
    for (double left = fit.evaluate(); fit.paths.size() < most_paths && left > least;) {
        search.scan(true);
        fit.paths.push_back(search.best_at(search.strongest()));
        fit.refine();
        if (const double before = std::exchange(left, fit.evaluate()); before - left < least)
            break;
        if (exceeds_a_body(fit) ||
            (subcarriers.period > 0 && range_between_m(subcarriers, fit.paths[0].minus_delay(),
                                                       -round_trip_s) < assumed::leakage_m))
            return true;
    }
    return false;
}

cvector smoothing_phasors(const cmatrix& channel)
{
    cvector phasors = cvector::Ones(channel.cols());
    for (int k = 1, last = 0; k < channel.cols(); ++k) {
        phasors[k] = phasors[last] * conjugate_phasor(channel.col(last).dot(channel.col(k)));
        last = channel.col(k).isZero(0) ? last : k;
    }
    return phasors;
}

first_path find_first_path(const station& setup, int band, const grid_axis& subcarriers,
                           const cmatrix& channel, const cmatrix& dead)
{
    static_fit clutter(setup, band, subcarriers, channel, dead);
    band_fit& fit = clutter.fit;
    const double whole = fit.evaluate(), least = assumed::least_static_share * whole;
    const std::size_t room =
        std::min<std::size_t>(most_paths, (setup.elements() - dead.cols()) / 2);
    while (clutter.add_path(least) && fit.paths.size() < room && fit.evaluate() > least) {
    }
    const double unexplained = fit.evaluate() / whole;

    const pilot_path strongest = *std::max_element(
        fit.paths.begin(), fit.paths.end(),
        [](const pilot_path& a, const pilot_path& b) { return a.power < b.power; });
    const auto lateness = [&](const pilot_path& path) {
        const double cells = subcarriers.wrap(strongest.minus_delay() - path.minus_delay(),
                                              -subcarriers.period / 2) /
                             (subcarriers.cell + 1e-300);
        const double share = path.power / strongest.power;
        // The residual shifts the delays by about this much, so power decides within it.
        return share < assumed::strong_share
                   ? INFINITY
                   : cells / (0.1 * std::sqrt(unexplained) + 0.005) - std::log(share);
    };
    const pilot_path& first = *std::min_element(
        fit.paths.begin(), fit.paths.end(),
        [&](const pilot_path& a, const pilot_path& b) { return lateness(a) < lateness(b); });

    // The residual is a few paths, not noise that averages out. More may hide in the beam.
    const double echoes = std::max(1 - first.power * fit.residual.size() / whole, 0.0);
    double variance = unexplained * whole / (first.power * fit.residual.size() + 1e-300) /
                          setup.elements() / std::pow(setup.array.phase_slope(), 2) +
                      echoes * std::pow(assumed::hidden_path_beams * setup.array.beamwidth(), 2);
    for (const pilot_path& rival : fit.paths)
        variance += std::pow(setup.array.distance(rival.toward(), first.toward()), 2) /
                    (1 + std::exp(lateness(rival) - lateness(first)));
    return {first.toward(),
            variance,
            first.power / (clutter.scale * clutter.scale),
            echoes,
            exceeds_a_body(fit),
            clutter.phasors.cwiseProduct(subcarriers.response(-first.minus_delay()).col(0))};
}

} // namespace gr::hrf
