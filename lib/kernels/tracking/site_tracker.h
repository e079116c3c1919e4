// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "link.h"
#include "site_track.h"

#include <bitset>

namespace gr::hrf
{

//! Tracks bodies on a map, from the results of one or more stations. See docs/site.md.
class site_tracker
{
public:
    //! Its ids follow `last_id`.
    explicit site_tracker(site_plan site, std::uint64_t last_id = 0);
    site_tracker(const site_tracker&) = delete;

    //! Takes a station's result, which holds at that time. If it is not usable, only time passes.
    void add(int station, const result& found, double time_s, bool is_usable = true);

    //! Of the last result. The tracks hold at this time.
    double time_s() const { return d_time_s; }
    //! Every hypothesis, believed or not.
    const std::vector<site_track>& tracks() const { return d_tracks; }
    //! Whether it is to be reported now.
    bool is_shown(const site_track& track) const;
    bool is_coasting(const site_track& track) const { return track.unseen_s > 0.75 * d_dwell_s; }
    std::uint64_t last_id() const { return d_last_id; }
    //! By band, as given or learnt.
    std::map<std::string, point> users() const;
    //! Places that flutter, and their echoes a dwell.
    std::vector<std::pair<point, double>> clutter() const;

private:
    //! MTI hides what has stopped, and what crosses the line of sight in every link.
    bool is_hidden(const site_track& track) const;
    void advance(double time_s);
    void start_given_tracks();
    std::vector<int> links_of(int station, const result& found);
    void locate_user(radar_link& link);
    void observe(int link, double step_s, bool may_stand);
    void cross_bearings(int link, bool may_stand);
    bool start_track(const point& place, const std::vector<std::pair<int, plot>>& echoes,
                     bool may_stand);
    void merge_parts();
    void judge();
    void end_tracks(double grace_s);

    const site_plan d_site;
    std::deque<radar_link> d_links;
    std::vector<site_track> d_tracks, d_lost;
    std::vector<site_start> d_starts; //!< still to come
    std::bitset<64> d_heard;          //!< the stations that have given a result
    double d_time_s = NAN, d_dwell_s = 0;
    std::uint64_t d_last_serial = 0, d_last_id = 0;
};

} // namespace gr::hrf
