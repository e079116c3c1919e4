// SPDX-License-Identifier: GPL-3.0-or-later

#include "association.h"

#include <algorithm>

namespace gr::hrf
{

std::vector<int> associate(const association_problem& problem)
{
    const auto& [costs, path_ranges, target_ranges, parents] = problem;
    const auto is_in_gate = [&problem](int path, int target) {
        return path >= 0 && problem.costs(path, target) < INFINITY;
    };
    std::vector<std::tuple<double, int, int>> pairs;
    for (int path = 0; path < costs.rows(); ++path)
        for (int target = 0; target < costs.cols(); ++target)
            if (is_in_gate(path, target))
                pairs.emplace_back(costs(path, target), path, target);
    std::sort(pairs.begin(), pairs.end());

    std::vector<int> paths(costs.cols(), -1);
    const auto is_taken = [&](int path) {
        return path >= 0 && std::find(paths.begin(), paths.end(), path) != paths.end();
    };
    for (const auto& [cost, path, target] : pairs)
        if (paths[target] < 0 && !is_taken(path) && !is_taken(parents[path]))
            paths[target] = path;

    for (int near = 0; near < costs.cols(); ++near)
        for (int far = 0; far < costs.cols(); ++far)
            if (target_ranges[near] < target_ranges[far] && is_in_gate(paths[near], far) &&
                is_in_gate(paths[far], near) && path_ranges[paths[near]] > path_ranges[paths[far]])
                std::swap(paths[near], paths[far]);
    return paths;
}

} // namespace gr::hrf
