// SPDX-License-Identifier: GPL-3.0-or-later

#include "wall_map.h"

#include "assumptions.h"

namespace gr::hrf
{
namespace
{

constexpr std::size_t most_walls = 8;
constexpr double same_wall_m = 1.5, same_wall_rad = 0.1;

} // namespace

Eigen::Vector2d wall_map::place(const direction& toward, double range_m) const
{
    const double angle_rad = d_array.angle_deg(toward) * rad_per_deg;
    return range_m * d_array.level_share(toward) *
           Eigen::Vector2d(std::sin(angle_rad), std::cos(angle_rad));
}

void wall_map::learn(const echo& body, const echo& image)
{
    // The strongest image meets its wall once, so its range is midway to the mirrored body's.
    const Eigen::Vector2d real = place(body, body.range_m),
                          mirrored = place(image, 2 * image.range_m - body.range_m);
    const Eigen::Vector2d normal = (mirrored - real).normalized();
    const wall seen{normal, normal.dot(real + mirrored) / 2};
    // A wall through the array is an artefact of array errors, at the body's range.
    if (!(seen.distance_m > same_wall_m / 2))
        return;
    const auto is_same = [&](const wall& known) {
        return (known.normal - normal).norm() < same_wall_rad &&
               std::abs(known.normal.dot(real + mirrored) / 2 - known.distance_m) < same_wall_m;
    };
    d_walls.erase(std::remove_if(d_walls.begin(), d_walls.end(), is_same), d_walls.end());
    if (d_walls.size() == most_walls)
        d_walls.erase(d_walls.begin());
    d_walls.push_back(seen);
}

bool wall_map::mirrors(const echo& body, const echo& path, double range_cell_m) const
{
    const Eigen::Vector2d real = place(body, body.range_m), towards = place(path, 1).normalized();
    const double body_m = real.norm(), path_m = path.range_m * d_array.level_share(path);
    const double gate_m =
        assumed::body_length_m / 4 +
        std::min(3 * std::hypot(body.range_std_m, path.range_std_m), range_cell_m / 4);
    return path.snr < body.snr &&
           any_in(
               d_walls,
               [&](const wall& known) {
                   const double gap_m = known.distance_m - known.normal.dot(real);
                   const Eigen::Vector2d mirrored = real + 2 * gap_m * known.normal;
                   const double far_m = mirrored.norm();
                   return gap_m > 0 && (mirrored - far_m * towards).norm() < gate_m &&
                          path_m > (body_m + far_m) / 2 - gate_m && path_m < far_m + gate_m;
               });
}

} // namespace gr::hrf
