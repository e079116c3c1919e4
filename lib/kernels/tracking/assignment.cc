// SPDX-License-Identifier: GPL-3.0-or-later

#include "assignment.h"

namespace gr::hrf
{

std::vector<int> cheapest_assignment(const rmatrix& costs, double unassigned)
{
    // Each row gets a dummy column that costs `unassigned`. The last index is the search's root.
    const int rows = costs.rows(), real = costs.cols(), root = real + rows;
    std::vector<double> row_potential(rows), column_potential(root + 1);
    std::vector<int> holder(root + 1, -1), came_from(root);
    for (int row = 0; row < rows; ++row) {
        std::vector<double> distance(root, INFINITY);
        std::vector<bool> reached(root + 1);
        int column = root;
        for (holder[root] = row; holder[column] >= 0;) {
            reached[column] = true;
            const int from = holder[column];
            int nearest = -1;
            for (int to = 0; to < root; ++to) {
                if (reached[to])
                    continue;
                const double reduced = (to < real           ? costs(from, to)
                                        : to - real == from ? unassigned
                                                            : INFINITY) -
                                       row_potential[from] - column_potential[to];
                if (reduced < distance[to]) {
                    distance[to] = reduced;
                    came_from[to] = column;
                }
                if (nearest < 0 || distance[to] < distance[nearest])
                    nearest = to;
            }
            const double step = distance[nearest];
            for (int to = 0; to <= root; ++to) {
                if (reached[to]) {
                    row_potential[holder[to]] += step;
                    column_potential[to] -= step;
                } else {
                    distance[to] -= step;
                }
            }
            column = nearest;
        }
        for (; column != root; column = came_from[column])
            holder[column] = holder[came_from[column]];
    }
    std::vector<int> columns(rows, -1);
    for (int column = 0; column < real; ++column)
        if (holder[column] >= 0)
            columns[holder[column]] = column;
    return columns;
}

} // namespace gr::hrf
