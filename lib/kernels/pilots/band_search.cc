// SPDX-License-Identifier: GPL-3.0-or-later

#include "band_search.h"

#include "kernels/math/rows.h"
#include "kernels/math/vectorise.h"
#include "kernels/require.h"

namespace gr::hrf
{
namespace
{

constexpr double snapshots_share = 0.1; // a score above this share of the snapshots is saturating
constexpr float strong_on_one_element = 20; // a cell over the mean, which noise never reaches
constexpr std::size_t max_map_values = 1 << 25;

HRF_VECTORISE void keep_best(const double* __restrict beams, const double* __restrict scale,
                             int count, std::int64_t cell, double* __restrict best,
                             std::int64_t* __restrict cells)
{
    for (int i = 0; i < count; ++i) {
        const double score = beams[i] * scale[i], old = best[i];
        const std::int64_t old_cell = cells[i];
        cells[i] = score > old ? cell : old_cell;
        best[i] = score > old ? score : old;
    }
}

HRF_VECTORISE std::size_t count_above(const float* values, int count, float level)
{
    int above = 0;
    for (int i = 0; i < count; ++i)
        above += values[i] > level;
    return above;
}

int checked_bins(const band_fit& fit, int delay_bins)
{
    require(std::size_t(delay_bins) * padded_size(fit.symbols) * fit.array.elements() <=
                max_map_values,
            "pilot-ml: a band spans too many subcarriers and symbols for this many elements");
    return delay_bins;
}

} // namespace

int padded_size(const grid_axis& axis)
{
    int size = 1;
    while (axis.period > 0 && size < 2 * (axis.slots.back() + 1))
        size *= 2;
    return size;
}

cell_map::cell_map(const band_fit& fit, int delay_bins)
    : d_fit(fit), d_delay_bins(checked_bins(fit, delay_bins)),
      d_doppler_bins(padded_size(fit.symbols)),
      d_transform(fit.symbols, d_doppler_bins, fit.subcarriers, d_delay_bins),
      d_power(d_delay_bins * d_doppler_bins)
{
    d_values.resize(d_power.size() * fit.array.elements());
}

void cell_map::compute(int first, int end)
{
    const int elements = d_fit.array.elements(), width = d_fit.subcarriers.size();
    if (first == 0)
        std::fill(d_power.begin(), d_power.end(), 0);
    for (int n = first; n < end; ++n) {
        cf32* cells = &d_values[n * d_power.size()];
        d_transform.run(&d_fit.residual[n * width], elements * width, cells);
        add_power(cells, d_power.size(), d_power.data());
    }
}

cvector cell_map::values(int cell) const
{
    cvector found(d_fit.array.elements());
    for (int n = 0; n < found.size(); ++n)
        found[n] = d_values[n * d_power.size() + cell];
    return found / std::sqrt(d_fit.snapshots());
}

pilot_path cell_map::path_at(int cell, const direction& toward) const
{
    const auto rate = [](const grid_axis& axis, int bin, int bins) {
        return axis.wrap(axis.period * bin / bins, -axis.period / 2);
    };
    return {{toward.coordinate, rate(d_fit.subcarriers, cell % d_delay_bins, d_delay_bins),
             rate(d_fit.symbols, cell / d_delay_bins, d_doppler_bins), toward.tilt}};
}

band_search::band_search(band_fit& fit, const search_grid& grid)
    : d_fit(fit), d_grid(grid), d_map(fit, padded_size(fit.subcarriers)), d_best_cell(grid.size())
{
}

void band_search::scan(bool only_strong)
{
    rvector norms, beams, scale;
    d_grid.evaluate(d_fit.frequency, d_fit.free, norms);
    norms.array() += 1e-3; // on a nulled direction, there is nothing to divide
    const auto steer = [&](int cell, const cvector& values) {
        d_grid.evaluate(d_fit.frequency, outer(values), beams);
        keep_best(beams.data(), scale.data(), beams.size(), cell, d_profile.data(),
                  d_best_cell.data());
    };
    d_profile.setZero(d_grid.size());
    const auto& power = d_map.power();
    const Eigen::Map<const Eigen::ArrayXf> powers(power.data(), power.size());
    d_map.compute(0, 1);
    const float top = powers.maxCoeff();
    d_is_partial = only_strong && top > strong_on_one_element * powers.mean();
    if (d_is_partial) {
        d_noise.setConstant(norms.size(), d_fit.noise);
        scale = (d_fit.noise * norms).cwiseInverse();
        const int cell = std::find(power.begin(), power.end(), top) - power.begin();
        return steer(cell, d_fit.signature(d_map.path_at(cell, {0}), d_fit.residual));
    }

    d_grid.evaluate(d_fit.frequency, d_fit.covariance(), d_noise);
    d_noise = (d_noise.array() + 1e-3 * d_fit.noise) / norms.array();
    scale = d_noise.cwiseProduct(norms).cwiseInverse();
    d_map.compute(1, d_fit.array.elements());
    float floor = 1.2f * powers.mean() * (power.size() > 8 * cells_to_steer);
    // Counting is far quicker than selecting.
    while (std::isnormal(floor) &&
           count_above(power.data(), power.size(), 1.2f * floor) >= cells_to_steer)
        floor *= 1.2f;
    d_cells.clear();
    for (int cell = 0; cell < int(power.size()); ++cell)
        if (power[cell] >= floor)
            d_cells.push_back(cell);
    const auto kept = d_cells.begin() + std::min(cells_to_steer, d_cells.size());
    std::nth_element(d_cells.begin(), kept, d_cells.end(),
                     [&](int a, int b) { return power[a] > power[b]; });

    for (auto cell = d_cells.begin(); cell != kept; ++cell)
        steer(*cell, d_map.values(*cell));
}

peak band_search::strongest() const
{
    // A strong path dominates its direction's CFAR noise, so its sidelobes score as high as it
    // does. Among such scores the power decides.
    const rvector powers = (d_profile.array() >= d_profile.maxCoeff() / 2 &&
                            d_profile.array() > snapshots_share * d_fit.snapshots())
                               .select(d_profile.cwiseProduct(d_noise), 0);
    const region& all = d_fit.array.whole();
    if (powers.maxCoeff() == 0)
        return d_grid.peaks(d_profile, all)[0];
    peak best = d_grid.peaks(powers, all)[0];
    best.value = d_profile[d_grid.nearest(best)];
    return best;
}

pilot_path band_search::best_at(const direction& toward) const
{
    return d_map.path_at(d_best_cell[d_grid.nearest(toward)], toward);
}

//! Parabolic interpolation of the logarithms of three cells, in delay and in Doppler.
double band_search::rise_between_cells(const direction& toward) const
{
    const int cell = d_best_cell[d_grid.nearest(toward)], across = d_map.delay_bins(),
              along = d_map.doppler_bins();
    const cvector beam = d_fit.array.steer(d_fit.frequency, std::vector{toward});
    const auto level = [&](int delays, int dopplers) {
        const int neighbour =
            (cell / across + dopplers + along) % along * across + (cell + delays + across) % across;
        return std::log(std::norm(beam.dot(d_map.values(neighbour))) + 1e-300);
    };
    double rise = 0;
    for (const auto& [delays, dopplers] : {std::pair(1, 0), {0, 1}}) {
        const double before = level(-delays, -dopplers), after = level(delays, dopplers);
        const double bend = 2 * level(0, 0) - before - after;
        rise += bend > 0 ? std::pow(after - before, 2) / (8 * bend) : 0;
    }
    return std::exp(rise);
}

double band_search::unexplained() const
{
    rvector sorted = d_noise;
    std::nth_element(sorted.begin(), sorted.begin() + sorted.size() / 2, sorted.end());
    return d_noise.maxCoeff() / sorted[sorted.size() / 2] - 1;
}

} // namespace gr::hrf
