// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <Eigen/Core>

#include <array>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace gr::hrf
{

//! In metres; x is east and y is north.
using point = Eigen::Vector2d;

//! The unit vector of a compass bearing.
inline point heading(double bearing_rad) { return {std::sin(bearing_rad), std::cos(bearing_rad)}; }
inline double bearing_of(const point& ray) { return std::atan2(ray.x(), ray.y()); }
inline double cross(const point& a, const point& b) { return a.x() * b.y() - a.y() * b.x(); }

struct site_wall {
    point mirror(const point& place) const
    {
        const point along = (end - start).normalized(),
                    foot = start + along * along.dot(place - start);
        return 2 * foot - place;
    }
    //! Where the straight line between two places meets it, if it does.
    std::optional<point> crossing(const point& from, const point& to) const
    {
        const double scale = cross(to - from, end - start),
                     on_line = cross(start - from, end - start) / scale,
                     on_wall = cross(start - from, to - from) / scale;
        if (on_line > 1e-6 && on_line < 1 - 1e-6 && on_wall >= 0 && on_wall <= 1)
            return from + on_line * (to - from);
        return {};
    }

    point start, end;
};

struct site_station {
    point position = point::Zero();
    double heading_deg = 0;
    std::array<double, 2> view_deg{-180, 180};
    bool use_angles = true;
};

//! A body is known to set out from there; at a NaN time, when the first result comes.
struct site_start {
    point position;
    double time_s;
};

struct site_plan {
    bool is_clear(const point& from, const point& to) const
    {
        return std::none_of(walls.begin(), walls.end(),
                            [&](const site_wall& wall) { return wall.crossing(from, to); });
    }
    //! The images of an antenna, in each wall that passes its signal on to a place.
    std::vector<point> images(const point& antenna, const point& place) const
    {
        std::vector<point> found;
        for (const site_wall& wall : walls)
            if (const auto hit = wall.crossing(wall.mirror(antenna), place);
                hit && is_clear(antenna, *hit) && is_clear(*hit, place))
                found.push_back(wall.mirror(antenna));
        return found;
    }

    std::vector<site_station> stations;
    std::vector<site_wall> walls;
    std::map<std::string, point> users; //!< by band
    std::vector<site_start> starts;
};

} // namespace gr::hrf
