// SPDX-License-Identifier: GPL-3.0-or-later

#include "bindings.h"

#include "kernels/tracking/site_tracker.h"

#include <pybind11/eigen.h>

namespace gr::hrf
{

void bind_tracking(py::module& module)
{
    using station = std::tuple<point, double, std::array<double, 2>, bool>;
    py::class_<site_tracker>(module, "site_tracker")
        .def(py::init([](const std::vector<station>& stations,
                         const std::vector<std::pair<point, point>>& walls,
                         const std::map<std::string, point>& users,
                         const std::vector<std::pair<point, double>>& starts,
                         std::uint64_t last_id) {
            site_plan site{{}, {}, users, {}};
            for (const auto& [position, heading_deg, view_deg, use_angles] : stations)
                site.stations.push_back({position, heading_deg, view_deg, use_angles});
            for (const auto& [start, end] : walls)
                site.walls.push_back({start, end});
            for (const auto& [position, time_s] : starts)
                site.starts.push_back({position, time_s});
            return std::make_unique<site_tracker>(site, last_id);
        }))
        .def("add", &site_tracker::add)
        .def("last_id", &site_tracker::last_id)
        .def("hypotheses",
             [](const site_tracker& tracker) {
                 py::list found;
                 for (const site_track& track : tracker.tracks()) {
                     const motion& state = track.filter.state;
                     const motion stds = track.filter.error().diagonal().cwiseSqrt();
                     found.append(py::make_tuple(
                         track.serial, tracker.is_shown(track),
                         py::make_tuple(track.id, state[0], state[1], stds[0], stds[1],
                                        std::pair(state[2], state[3]), std::pair(stds[2], stds[3]),
                                        tracker.is_coasting(track), track.score()),
                         track.doppler));
                 }
                 return found;
             })
        .def("users", &site_tracker::users)
        .def("clutter", &site_tracker::clutter);
}

} // namespace gr::hrf
