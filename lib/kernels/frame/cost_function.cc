// SPDX-License-Identifier: GPL-3.0-or-later

#include "cost_function.h"

#include <boost/math/tools/minima.hpp>

namespace gr::hrf
{

void cost_function::add(int frequency, cmatrix numerator, cmatrix denominator)
{
    const double guard = denominator.size() > 0 ? 1e-10 * denominator.trace().real() : 0;
    if (denominator.size() > 0)
        numerator.diagonal().array() += 1e-10 * numerator.trace().real() / numerator.rows();
    for (term& same : d_terms) {
        if (same.frequency == frequency && same.denominator.size() + denominator.size() == 0) {
            same.numerator += numerator;
            return;
        }
    }
    d_terms.push_back({frequency, std::move(numerator), std::move(denominator), guard});
}

rvector cost_function::on(const search_grid& grid) const
{
    rvector total = rvector::Zero(grid.size()), above, below;
    for (const term& part : d_terms) {
        grid.evaluate(part.frequency, part.numerator, above);
        if (part.denominator.size() > 0) {
            grid.evaluate(part.frequency, part.denominator, below);
            above.array() /= below.array() + part.guard;
        }
        total += above;
    }
    return total;
}

double cost_function::at(const direction& toward) const
{
    cmatrix response(d_setup->elements(), 1), image;
    const auto form = [&](const cmatrix& matrix) {
        product(matrix, response, image);
        return response.col(0).dot(image.col(0)).real();
    };
    double total = 0;
    for (const term& part : d_terms) {
        d_setup->array.steer(part.frequency, toward, response.data());
        total += form(part.numerator) /
                 (part.denominator.size() > 0 ? form(part.denominator) + part.guard : 1);
    }
    return total;
}

direction cost_function::minimum_near(direction start, double reach, const region& bounds) const
{
    const auto along = [&](double direction::* part, double span, interval limits) {
        const auto shifted = [&](double offset) {
            direction trial = start;
            trial.*part += offset;
            return at(trial);
        };
        std::uintmax_t evaluations = 40;
        constexpr int bits = 24;
        const double step = boost::math::tools::brent_find_minima(
                                shifted, std::max(-span, limits.low - start.*part),
                                std::min(span, limits.high - start.*part), bits, evaluations)
                                .first;
        start.*part += step;
        return std::abs(step) / span;
    };
    const manifold& array = d_setup->array;
    along(&direction::coordinate, reach, bounds);
    constexpr int most_rounds = 12;
    for (int round = 0; round < most_rounds && array.has_elevation(); ++round)
        if (along(&direction::tilt, reach * array.tilt_beamwidth() / array.beamwidth(),
                  bounds.tilts) +
                along(&direction::coordinate, reach, bounds) <
            1e-3)
            break;
    return start;
}

std::vector<direction> cost_function::minima(int count, const region& bounds) const
{
    const search_grid& grid = d_setup->fine;
    std::vector<direction> found;
    for (const peak& dip : grid.peaks(-on(grid), bounds)) {
        if (int(found.size()) == count)
            break;
        const direction toward = minimum_near(dip, grid.step(), bounds);
        // Where the field of view wraps around, a minimum near one end shows at the other too.
        const bool at_end = std::min(toward.coordinate - bounds.low,
                                     bounds.high - toward.coordinate) < grid.step() / 100;
        const bool repeated =
            std::any_of(found.begin(), found.end(), [&](const direction& earlier) {
                return d_setup->array.distance(toward, earlier) <
                       (at_end ? d_setup->array.beamwidth() / 2 : grid.step() / 2);
            });
        if (!repeated)
            found.push_back(toward);
    }
    return found;
}

} // namespace gr::hrf
