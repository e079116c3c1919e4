// SPDX-License-Identifier: GPL-3.0-or-later

#include "station_tracks.h"

#include "assignment.h"
#include "kernels/array/direction.h"
#include "kernels/report/geometry.h"

namespace gr::hrf
{
namespace
{

constexpr double target_gate = 25; // squared deviations

//! Each track's target in the result, or -1.
std::vector<int> targets_of(const std::vector<const site_track*>& tracks, const result& latest)
{
    rmatrix costs = rmatrix::Constant(tracks.size(), latest.targets.size(), INFINITY);
    for (int column = 0; column < costs.cols(); ++column) {
        const target_estimate& target = latest.targets[column];
        const plot echo = plot_of(as_echo(target), 0);
        for (int row = 0; row < costs.rows(); ++row) {
            const body_filter& filter = tracks[row]->filter;
            // A target is the front of whatever lies within a car's length.
            motion_spread spread = filter.covariance + filter.part_extent();
            spread.diagonal().head<2>().array() += 0.25;
            costs(row, column) = innovation({{0, 0}, {0, 0}, filter.state}, spread, echo).distance +
                                 (target.where ? 0 : target_gate / 2);
        }
    }
    return cheapest_assignment(costs, target_gate);
}

} // namespace

std::vector<track_estimate> station_tracks(const site_tracker& site, const result& latest,
                                           const std::array<double, 2>& view_deg, double coast_s)
{
    std::vector<const site_track*> shown;
    for (const site_track& track : site.tracks())
        if (site.is_shown(track) && track.unseen_s <= coast_s)
            shown.push_back(&track);
    const std::vector<int> targets = targets_of(shown, latest);
    std::vector<track_estimate> found;
    for (std::size_t index = 0; index < shown.size(); ++index) {
        const body_filter& filter = shown[index]->filter;
        const echo_model echo({0, 0}, {0, 0}, filter.state);
        const Eigen::Vector3d stds =
            (echo.slopes * filter.error() * echo.slopes.transpose()).diagonal().cwiseSqrt();
        const double middle_deg = (view_deg[0] + view_deg[1]) / 2;
        track_estimate track{
            shown[index]->id,
            middle_deg + std::remainder(echo.value[bearing_axis] / rad_per_deg - middle_deg, 360),
            stds[bearing_axis] / rad_per_deg,
            echo.slopes.block<1, 2>(bearing_axis, 0).dot(filter.velocity()) * latest.dwell_s /
                rad_per_deg,
            ranging{echo.value[length_axis] / 2, stds[length_axis] / 2, echo.value[rate_axis] / 2,
                    stds[rate_axis] / 2},
            {}};
        if (targets[index] >= 0)
            track.target = targets[index];
        else if (track.angle_deg < view_deg[0] || track.angle_deg > view_deg[1])
            continue;
        track.angle_deg = std::clamp(track.angle_deg, view_deg[0], view_deg[1]);
        // The map is flat, so the elevation is that of the last echo.
        std::tie(track.elevation_deg, track.elevation_std_deg) = shown[index]->elevation_deg;
        if (!std::isnan(track.elevation_deg)) {
            track.where->range_m /= std::cos(track.elevation_deg * rad_per_deg);
            track.where->range_rate_mps /= std::cos(track.elevation_deg * rad_per_deg);
        }
        place({track.angle_deg, track.std_deg, 0, track.elevation_deg, track.elevation_std_deg},
              *track.where);
        found.push_back(track);
    }
    return found;
}

} // namespace gr::hrf
