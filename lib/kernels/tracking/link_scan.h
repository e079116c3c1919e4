// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "link.h"
#include "site_track.h"

namespace gr::hrf
{

//! Shares one link's echoes of one dwell among the tracks, their parts and images, and clutter.
class link_scan
{
public:
    //! `index` is the link's, in each track's evidence. `step_s` is the time since its last dwell.
    link_scan(radar_link& link, int index, std::vector<site_track>& tracks, double time_s,
              double step_s);

    //! Updates every track that the link can see.
    void associate();
    //! Lets a track account for the echoes that its parts and images may have given.
    void explain(const site_track& track, double belief);
    //! Whether no track took or explains it.
    bool is_spare(int echo) const;
    //! The echoes that no believed body explains.
    std::vector<plot> unclaimed() const;

private:
    double over_mean_db(const site_track& track, const plot& echo) const;
    //! That an echo is the track's strongest, and not of anything else.
    Eigen::ArrayXd odds_of(const site_track& track) const;
    void weigh(site_track& track, int echo, double odds);
    void correct(site_track& track, int echo);
    void describe(site_track& track, link_evidence& seen, const plot& echo) const;
    void note_doppler(site_track& track) const;

    radar_link& d_link;
    const int d_index;
    std::vector<site_track>& d_tracks;
    const double d_time_s, d_step_s, d_chance;
    const std::vector<plot>& d_echoes;
    // For each echo, the densities of what may have given it. Bodies' parts count in both.
    Eigen::ArrayXd d_flutter, d_parts, d_believed_parts;
    std::vector<bool> d_is_taken, d_is_bodys; //!< by any track, and by a believed one
};

} // namespace gr::hrf
