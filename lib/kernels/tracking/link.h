// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "flutter_map.h"
#include "user_locator.h"

#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

//! One band at one station: a sender, a receiver, and what has been learnt of the two.
struct radar_link {
    radar_link(const site_plan& site, int station, std::string band, bool is_uplink);

    //! Takes its part of a result. `echoes` is then the strongest first, with whole paths.
    void read(const result& found);
    //! Whether a body there has a straight way from the sender and to the receiver.
    bool sees(const point& place) const;
    echo_model model(const motion& state) const
    {
        return {sender.value_or(receiver), receiver, state};
    }
    //! An echo's score without the loss on its way, as a radar cross-section of unknown scale.
    double strength_db(const plot& echo, const point& place) const;
    //! The chance that a usual body gives an echo there, by its strength and its rate.
    double detection_chance(const motion& state) const;
    //! From 0 to 1: how much an echo looks like a ghost, by the others in its dwell. It may lie
    //! behind a nearer echo, or fit the pattern of paths that one wall makes.
    double behind(const plot& echo) const;
    double mirrored(const plot& echo) const;
    //! Whether something as strong goes the other way in the same place, as a tree's branches do.
    bool are_opposed(const plot& echo, const plot& near) const;

    const site_plan& site;
    const int station;
    const std::string band;
    const bool is_uplink;
    const point receiver;
    std::optional<point> sender; //!< an uplink's, once it is known
    bool is_heard = false;       //!< in the latest result
    std::vector<plot> echoes;
    std::vector<plot> excess_echoes; //!< an uplink's, as they were measured
    std::vector<plot> missed; //!< where believed bodies gave no echo, though their images may have
    std::vector<plot> spare_bearings;   //!< echoes with no path, which no track took
    double mean_count = NAN;            //!< of its echoes in a dwell
    double usual_db = NAN;              //!< the strength of its strongest echo, on average
    double time_s = NAN;                //!< of the latest result
    double hits = 3, expected_hits = 3; //!< of believed bodies, lately
    flutter_map flutter;
    user_locator locator;

private:
    //! Returns the direct path's length and deviation, or NaN.
    std::pair<double, double> place_user(const result& found);

    double d_moving_share = 0.45; //!< of its recent dwells, in which its user seemed to move
};

echo_estimate as_echo(const target_estimate& target);
//! With a NaN heading, it has no bearing.
plot plot_of(const echo_estimate& echo, double heading_deg);
//! A result's echoes. One that has none, as from another mode, has its targets and images instead.
std::vector<echo_estimate> echoes_of(const result& found);

} // namespace gr::hrf
