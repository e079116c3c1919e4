// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "pilot_grid.h"

#include <algorithm>
#include <cmath>

namespace gr::hrf
{

/*!
 * The `range_bins` rows of a map, which cover the first quarter of the unambiguous range. All
 * lengths are shares of that range.
 *
 * Even rows of a wide band each hold many range cells, so that a whole room may lie in the first.
 * Graded rows start half a cell wide, and widen with range to end at the same place.
 */
class map_rows
{
public:
    map_rows(const grid_axis& subcarriers, bool graded)
        : d_first_width(graded ? std::min(0.5 / (subcarriers.slots.back() + 1), even_width)
                               : even_width)
    {
    }

    double start(int row) const
    {
        return row * (d_first_width +
                      (even_width - d_first_width) * std::pow(double(row) / range_bins, 2));
    }
    double middle(int row) const { return (start(row) + start(row + 1)) / 2; }
    //! How many of `bins` delay bins a row holds on each side of its middle.
    int reach(int row, int bins) const { return bins * (start(row + 1) - start(row)) / 2; }

private:
    static constexpr double even_width = 0.25 / range_bins;
    const double d_first_width;
};

//! Under the highest power, down to -120 dB.
inline std::vector<float> in_db(const Eigen::ArrayXd& powers)
{
    const Eigen::ArrayXf levels =
        (10 * (powers / (powers.maxCoeff() + 1e-300)).max(1e-12).log10()).cast<float>();
    return {levels.begin(), levels.end()};
}

} // namespace gr::hrf
