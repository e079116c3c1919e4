// SPDX-License-Identifier: GPL-3.0-or-later

#include "pilot_grid.h"

#include "kernels/require.h"

#include <numeric>

namespace gr::hrf
{

grid_axis::grid_axis(const std::vector<int>& indices, const std::vector<double>& positions)
    : offsets(Eigen::Map<const rvector>(positions.data(), positions.size()))
{
    require(!indices.empty() && indices.size() == positions.size() &&
                std::adjacent_find(indices.begin(), indices.end(), std::greater_equal<>()) ==
                    indices.end(),
            "a band's subcarriers and symbols must ascend, each with its place");
    offsets.array() -= offsets.mean();
    int step = 0;
    for (const int index : indices)
        step = std::gcd(step, index - indices[0]);
    for (const int index : indices)
        slots.push_back((index - indices[0]) / std::max(step, 1));
    if (step == 0)
        return;
    period = slots.back() / (positions.back() - positions.front());
    cell = period / (slots.back() + 1);
    roughness = 2 * pi * offsets.norm() / std::sqrt(size()) * period;
}

cmatrix grid_axis::response(double rate) const
{
    if (shape)
        return shape(rate);
    cmatrix both(size(), 2);
    cf64 value = std::polar(1.0, 2 * pi * rate * offsets[0]), rotation = 1;
    double stride = 0;
    for (int i = 0; i < size(); ++i) {
        // Most steps are equal, and then need no new sine.
        if (const double next = i ? offsets[i] - offsets[i - 1] : 0;
            std::abs(next - stride) > 1e-12 * next)
            rotation = std::polar(1.0, 2 * pi * rate * (stride = next));
        value *= rotation;
        both(i, 0) = value;
        both(i, 1) = 2 * pi * offsets[i] * cf64(-value.imag(), value.real());
    }
    return both;
}

} // namespace gr::hrf
