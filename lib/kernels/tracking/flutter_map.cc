// SPDX-License-Identifier: GPL-3.0-or-later

#include "flutter_map.h"

#include "assumptions.h"
#include "kernels/math/constants.h"

namespace gr::hrf
{
namespace
{

constexpr double cell_rad = 0.03, cell_m = 1.5; // of path, so 0.75 m square at a range of 25 m
constexpr double least_count = 0.01;

std::pair<long, long> cell_of(const plot& echo)
{
    return {echo.has(bearing_axis) ? std::lround(echo.value[bearing_axis] / cell_rad) : 0,
            echo.has(length_axis) ? std::lround(echo.value[length_axis] / cell_m) : 0};
}

} // namespace

void flutter_map::learn(double time_s, std::vector<plot> echoes)
{
    d_waiting.emplace_back(time_s, std::move(echoes));
    for (; d_waiting.front().first < time_s - assumed::map_delay_s; d_waiting.pop_front()) {
        const double kept =
            std::exp(-std::abs(d_waiting.front().first - d_time_s) / assumed::map_s);
        d_time_s = d_waiting.front().first;
        d_dwells = d_dwells * kept + 1;
        for (auto cell = d_counts.begin(); cell != d_counts.end();)
            cell = (cell->second *= kept) < least_count ? d_counts.erase(cell) : std::next(cell);
        for (const plot& echo : d_waiting.front().second)
            if (std::abs(echo.value[rate_axis]) < 2 * 2.5 * assumed::flutter_mps &&
                echo.has(length_axis))
                ++d_counts[cell_of(echo)];
    }
}

double flutter_map::count_near(const plot& echo) const
{
    const auto [bearing, path] = cell_of(echo);
    double count = 0;
    for (long column = bearing - 1; column <= bearing + 1; ++column)
        for (auto cell = d_counts.lower_bound({column, path - 1});
             cell != d_counts.end() && cell->first <= std::pair{column, path + 1}; ++cell)
            count += cell->second;
    return count / (d_dwells + 3);
}

double flutter_map::density(const plot& echo) const
{
    const double spread_mps = 2 * assumed::flutter_mps;
    if (!echo.has(rate_axis))
        return 0;
    // They spread over more than the nine cells that count them.
    return count_near(echo) / (16 * cell_rad * cell_m) *
           std::exp(-std::pow(echo.value[rate_axis] / spread_mps, 2) / 2) /
           (std::sqrt(2 * pi) * spread_mps);
}

std::vector<std::pair<plot, double>> flutter_map::cells() const
{
    std::vector<std::pair<plot, double>> found;
    for (const auto& [cell, count] : d_counts)
        found.push_back(
            {{{cell.first * cell_rad, cell.second * cell_m, 0}, {0, 0, 0}, 0}, count / d_dwells});
    return found;
}

} // namespace gr::hrf
