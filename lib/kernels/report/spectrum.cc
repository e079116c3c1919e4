// SPDX-License-Identifier: GPL-3.0-or-later

#include "spectrum.h"

namespace gr::hrf
{
namespace
{

constexpr double removed_noise_share =
    0.98; // taken off the residual, so that noise does not flatten the peaks

std::vector<float> decibels_below_peak(const rvector& values)
{
    std::vector<float> levels;
    const double highest = values.maxCoeff();
    for (const double value : values)
        levels.push_back(10 * std::log10(std::max(value / highest, 1e-12)));
    return levels;
}

} // namespace

std::vector<float> cost_spectrum(const station& setup, const cost_function& cost)
{
    const rvector values = cost.on(*setup.display);
    if (values.sum() < 0)
        return decibels_below_peak(setup.display->highest(-values));
    return decibels_below_peak(
        setup.display->highest(values.cwiseMax(1e-12 * values.maxCoeff()).cwiseInverse()));
}

std::vector<float> likelihood_spectrum(model_fit& fit, const model& current)
{
    const search_grid& grid = *fit.setup.display;
    fit.evaluate(current);
    const auto best = fit.bands;
    rvector values = rvector::Zero(grid.size());
    const auto add = [&](const model& others, const band_set& bands) {
        fit.evaluate(others);
        const auto& scans = fit.scan_bands(grid, bands);
        rvector residual = rvector::Zero(grid.size());
        double least = 0;
        for (std::size_t band = 0; band < scans.size(); ++band) {
            if (scans[band].size() == 0)
                continue;
            const auto& total = fit.bands[band];
            residual.array() +=
                (total.noise * total.free_values - total.snapshots * scans[band].array()) /
                best[band].noise;
            least += best[band].free_values;
        }
        if (least > 0)
            values = values.cwiseMax(
                (least / ((residual.array() - removed_noise_share * least).max(1e-3 * least)))
                    .matrix());
    };
    for (int i = 0; i < int(current.sources.size()); ++i)
        if (current.sources[i].is_target() || current.target_count() == 0)
            add(current.without_source(i), current.sources[i].bands);
    if (current.sources.empty())
        add(current, fit.frame.bands);
    return decibels_below_peak(grid.highest(values).cwiseMax(1e-12));
}

} // namespace gr::hrf
