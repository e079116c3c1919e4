// SPDX-License-Identifier: GPL-3.0-or-later
#include "sampling_clock_offset.h"

#include "kernels/assumptions.h"
#include "kernels/math/complex_lanes.h"
#include "kernels/math/rows.h"

#include <numeric>

namespace gr::hrf
{
namespace
{

//! Each symbol's phase from the lower half of the band to the upper.
HRF_VECTORISE std::vector<cf64> across_halves(const cf32* values, int rows, int elements, int width)
{
    std::vector<cf64> sums(rows);
    for (int row = 0; row < rows * elements; ++row, values += width)
        sums[row / elements] += correlate(values + width - width / 2, values, width / 2);
    return sums;
}

double between_halves(const grid_axis& axis)
{
    return axis.offsets.tail(axis.size() / 2).mean() - axis.offsets.head(axis.size() / 2).mean();
}

} // namespace

void remove_sampling_clock_offset(const grid_axis& symbols, int elements,
                                  const grid_axis& subcarriers, cf32* values)
{
    const int rows = symbols.size(), width = subcarriers.size();
    if (rows < 8 || width < 4)
        return;
    const std::vector<cf64> sums = across_halves(values, rows, elements, width);
    const cf64 mean = std::accumulate(sums.begin(), sums.end(), cf64{});
    rvector phases_rad(rows);
    for (int row = 0; row < rows; ++row)
        phases_rad[row] = std::arg(sums[row] * std::conj(mean));
    const double spread = symbols.offsets.squaredNorm(),
                 slope = phases_rad.dot(symbols.offsets) / spread;
    const double variance =
        (phases_rad - slope * symbols.offsets).squaredNorm() / (rows - 2) / spread;
    const double error = slope / (2 * pi * between_halves(subcarriers));
    if (!(slope * slope > assumed::clear_clock_offset * variance &&
          std::abs(error) < assumed::most_clock_error))
        return;
    std::vector<cf32> phasors;
    for (const double time_s : symbols.offsets)
        for (const double offset_hz : subcarriers.offsets) {
            const float phase_rad = -2 * pi * error * offset_hz * time_s;
            phasors.push_back(std::abs(phase_rad) < 0.1f
                                  ? cf32(1 - phase_rad * phase_rad / 2,
                                         phase_rad * (1 - phase_rad * phase_rad / 6))
                                  : std::polar(1.0f, phase_rad));
        }
    multiply_rows(values, phasors.data(), rows, elements, width, values);
}

} // namespace gr::hrf
