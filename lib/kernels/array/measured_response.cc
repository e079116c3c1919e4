// SPDX-License-Identifier: GPL-3.0-or-later
#include "measured_response.h"

#include "kernels/math/vectorise.h"
#include "kernels/require.h"

#include <algorithm>
#include <cmath>

namespace gr::hrf
{
namespace
{

//! The four grid points around a position, with the cubic's weights for its value and slope.
struct taps {
    taps(double position, int count, bool closes, double step)
    {
        const double inside = closes ? position : std::clamp(position, 0.0, count - 1.0);
        const int below = std::isfinite(inside) ? std::floor(inside) : 0;
        const double t = inside - below, per_unit = inside == position ? 0.5 / step : 0;
        for (int i = 0; i < 4; ++i) {
            const int neighbour = below - 1 + i;
            index[i] = neighbour >= 0 && neighbour < count ? neighbour
                       : closes                            ? (neighbour + count) % count
                                                           : std::clamp(neighbour, 0, count - 1);
        }
        value = {t * (t * (2 - t) - 1) / 2, (t * t * (3 * t - 5) + 2) / 2,
                 t * (t * (4 - 3 * t) + 1) / 2, t * t * (t - 1) / 2};
        slope = {(t * (4 - 3 * t) - 1) * per_unit, t * (9 * t - 10) * per_unit,
                 (t * (8 - 9 * t) + 1) * per_unit, t * (3 * t - 2) * per_unit};
    }

    std::array<int, 4> index;
    std::array<double, 4> value, slope;
};

//! out = keep out + scale (the weighted sum of four directions' ratios)
HRF_VECTORISE void blend(const cf64* row, int elements, const std::array<int, 4>& index,
                         const std::array<double, 4>& weights, double scale, bool keep, cf64* out)
{
    const double* parts[4];
    for (int i = 0; i < 4; ++i)
        parts[i] = reinterpret_cast<const double*>(row + index[i] * elements);
    double* __restrict sum = reinterpret_cast<double*>(out);
    const auto [a, b, c, d] = weights;
    for (int i = 0; i < 2 * elements; ++i)
        sum[i] = (keep ? sum[i] : 0) +
                 scale * (a * parts[0][i] + b * parts[1][i] + c * parts[2][i] + d * parts[3][i]);
}

} // namespace

measured_response::measured_response(const response_table& table, int elements)
    : d_table(table), d_elements(elements),
      d_elevations(table.ratios.size() / std::max(table.angles * elements, 1)),
      d_closes(std::abs(table.angles * table.angle_step_deg - 360) < 1e-6)
{
    require(table.angles > 0 && d_elevations > 0 &&
                table.ratios.size() == std::size_t(d_elevations) * table.angles * elements,
            "a response must be elevations by angles by ", elements, " elements");
    require(table.angle_step_deg > 0 && table.elevation_step_deg > 0,
            "a response's steps must be positive");
    require(std::all_of(table.ratios.begin(), table.ratios.end(),
                        [](cf64 ratio) { return std::isfinite(std::norm(ratio)); }),
            "a response must be finite");
}

void measured_response::at(double angle_deg, double elevation_deg, cf64* ratios, cf64* by_angle,
                           cf64* by_elevation) const
{
    const double half_deg = d_closes ? 180 : (d_table.angles - 1) * d_table.angle_step_deg / 2;
    double from_middle_deg = angle_deg - d_table.first_angle_deg - half_deg;
    if (std::abs(from_middle_deg) > 180)
        from_middle_deg = std::remainder(from_middle_deg, 360);
    const taps across((from_middle_deg + half_deg) / d_table.angle_step_deg, d_table.angles,
                      d_closes, d_table.angle_step_deg);
    if (d_elevations == 1) {
        blend(d_table.ratios.data(), d_elements, across.index, across.value, 1, false, ratios);
        blend(d_table.ratios.data(), d_elements, across.index, across.slope, 1, false, by_angle);
        std::fill_n(by_elevation, by_elevation ? d_elements : 0, 0);
        return;
    }
    const taps up((elevation_deg - d_table.first_elevation_deg) / d_table.elevation_step_deg,
                  d_elevations, false, d_table.elevation_step_deg);
    for (int i = 0; i < 4; ++i) {
        const cf64* row = &d_table.ratios[std::size_t(up.index[i]) * d_table.angles * d_elements];
        blend(row, d_elements, across.index, across.value, up.value[i], i, ratios);
        blend(row, d_elements, across.index, across.slope, up.value[i], i, by_angle);
        if (by_elevation)
            blend(row, d_elements, across.index, across.value, up.slope[i], i, by_elevation);
    }
}

} // namespace gr::hrf
