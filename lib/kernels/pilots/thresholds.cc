#include "thresholds.h"

namespace gr::hrf
{
namespace
{

constexpr double step = 0.1;

//! The distribution of one band's best cell, from the Euler characteristic of its noise field.
rvector best_cell_density(const band_fit& band, double largest)
{
    const double across = band.subcarriers.roughness, along = band.symbols.roughness;
    const auto below = [&](double power) {
        const double peaks = across * along > 0
                                 ? across * along / pi * std::max(power - 0.5, 0.5)
                                 : (across + along) * std::sqrt(std::max(power, 0.5) / pi);
        return std::exp(-peaks * std::exp(-power)) * -std::expm1(-power);
    };
    rvector density(int(largest / step));
    for (int i = 0; i < density.size(); ++i)
        density[i] = std::max(below((i + 0.5) * step) - below(std::max(i - 0.5, 0.0) * step), 0.0);
    return density;
}

} // namespace

double cell_threshold(const std::vector<const band_fit*>& bands, double chance, bool searched)
{
    rvector density = rvector::Ones(1);
    for (const band_fit* band : bands) {
        const rvector own = best_cell_density(*band, 45);
        rvector sum = rvector::Zero(density.size() + own.size());
        for (int i = 0; i < own.size(); ++i)
            sum.segment(i, density.size()) += own[i] * density;
        density = sum;
    }
    const manifold& array = bands[0]->array;
    const double roughness = searched ? array.phase_slope() * array.whole().width() : 0;
    double tail = 0;
    for (int i = density.size() - 1; i > 0; --i) {
        tail += density[i];
        // Rice's rate of crossings, as the direction sweeps.
        if (tail + density[i] / step * roughness * std::sqrt(i * step / pi) > chance)
            return i * step;
    }
    return 0;
}

} // namespace gr::hrf
