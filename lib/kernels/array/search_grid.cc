// SPDX-License-Identifier: GPL-3.0-or-later

#include "search_grid.h"

#include "kernels/math/vectorise.h"

#include <algorithm>

namespace gr::hrf
{
namespace
{

std::vector<double> even_coordinates(const manifold& array, int points_per_beamwidth)
{
    const double step = std::min(array.beamwidth(), 0.5) / points_per_beamwidth;
    // Round angles must miss the grid: a ratio of forms is 0/0 exactly on a source.
    std::vector<double> coordinates{array.whole().low - 1.381966 * step};
    while (coordinates.back() < array.whole().high + step)
        coordinates.push_back(coordinates.back() + step);
    return coordinates;
}

constexpr int block = 16; // enough sums at once to hide each one's latency

//! The real part of a polynomial in exp(j phase), by Horner's rule.
HRF_VECTORISE void sum_lags(const cf64* lags, int count, const double* __restrict cosines,
                            const double* __restrict sines, int size, double* __restrict values)
{

    for (int first = 0; first < size; first += block) {
        double re[block] = {}, im[block] = {};
        for (int lag = count - 1; lag >= 0; --lag) {
            for (int i = 0; i < block; ++i) {
                const double c = cosines[first + i], s = sines[first + i];
                const double next = re[i] * c - im[i] * s + lags[lag].real();
                im[i] = re[i] * s + im[i] * c + lags[lag].imag();
                re[i] = next;
            }
        }
        std::copy_n(re, std::min(block, size - first), values + first);
    }
}

} // namespace

search_grid::search_grid(const manifold& array, int points_per_beamwidth)
    : search_grid(array, even_coordinates(array, points_per_beamwidth))
{
}

search_grid::search_grid(const manifold& array, std::vector<double> coordinates)
    : d_array(array), d_coordinates(std::move(coordinates)), d_steps(array.frequencies()),
      d_responses(array.frequencies())
{
}

void search_grid::evaluate(int frequency, const cmatrix& form, rvector& values) const
{
    values.resize(size());
    if (!d_array.is_uniform()) {
        cmatrix& responses = d_responses[frequency];
        if (responses.size() == 0)
            responses = d_array.steer(frequency, d_coordinates);
        product(form, responses, d_image);
        for (int i = 0; i < size(); ++i)
            values[i] = responses.col(i).dot(d_image.col(i)).real();
        return;
    }

    rmatrix& steps = d_steps[frequency];
    if (steps.size() == 0) {
        steps.setZero(size() + block, 2);
        for (int i = 0; i < size(); ++i) {
            const double phase = d_array.phase_step(frequency) * d_coordinates[i];
            steps.row(i) << std::cos(phase), std::sin(phase);
        }
    }
    // On a uniform line, a form depends only on the sums of its diagonals.
    const int count = d_array.elements();
    cf64 lags[max_elements];
    for (int lag = 0; lag < count; ++lag) {
        cf64 sum = 0;
        for (int n = 0; n + lag < count; ++n)
            sum += form(n, n + lag);
        lags[lag] = lag == 0 ? sum : 2.0 * sum;
    }
    sum_lags(lags, count, &steps(0, 0), &steps(0, 1), size(), values.data());
}

int search_grid::nearest(double coordinate) const
{
    return std::clamp<int>(std::lround((coordinate - d_coordinates[0]) / step()), 1, size() - 2);
}

double search_grid::value_at(const rvector& values, double coordinate) const
{
    const int i = nearest(coordinate);
    const double x = (coordinate - d_coordinates[i]) / step();
    return values[i] + x * (values[i + 1] - values[i - 1]) / 2 +
           x * x * (values[i + 1] + values[i - 1] - 2 * values[i]) / 2;
}

std::vector<peak> search_grid::peaks(const rvector& values, interval bounds) const
{
    std::vector<peak> found;
    const int first = nearest(bounds.low), last = nearest(bounds.high);
    for (int i = first; i <= last; ++i) {
        if ((i > first && values[i] <= values[i - 1]) || (i < last && values[i] < values[i + 1]))
            continue;
        const double rise = values[i + 1] - values[i - 1];
        const double bend = 2 * values[i] - values[i + 1] - values[i - 1];
        const double offset =
            bend > 0 ? std::clamp(rise / (2 * bend), -0.5, 0.5) : std::copysign(0.5, rise);
        const double coordinate =
            std::clamp(d_coordinates[i] + offset * step(), bounds.low, bounds.high);
        const double value = value_at(values, coordinate);
        found.push_back(
            {std::isfinite(value) ? coordinate : bounds.low, std::isfinite(value) ? value : 0});
    }
    if (found.empty())
        found.push_back({bounds.low, 0});
    std::sort(found.begin(), found.end(),
              [](const peak& a, const peak& b) { return a.value > b.value; });
    return found;
}

} // namespace gr::hrf
