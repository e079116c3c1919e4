// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/result.h>

#include <gnuradio/hrf/config.h>

#include <memory>

namespace gr::hrf
{

//! A constant-velocity Kalman filter with white-noise acceleration. Its state is a value and that
//! value's step from one frame to the next.
struct constant_velocity_kalman {
    constant_velocity_kalman(double value, double std, double step_std)
        : value(value), variance(std * std), step_variance(step_std * step_std)
    {
    }

    void predict(double frames, double process_noise_std);
    void update(double innovation, double measured_variance);

    double value, step = 0;
    double variance, covariance = 0, step_variance;
};

class site_tracker;

/*!
 * Tracks one station's targets. Dwells with ranges go to a site_tracker. For the rest it does
 * gating, global nearest-neighbour association and Kalman filters in angle. Time then counts in
 * frames, so it needs no clock, and tracks whose targets merge coast through each other.
 */
class tracker
{
public:
    explicit tracker(const tracker_config& config);
    //! A tracker with that array's beamwidth; empty unless the configuration asks for tracks.
    static std::optional<tracker> of(const estimator_config& config);

    //! The confirmed tracks, by angle. A dwell counts as one frame.
    std::vector<track_estimate> update(const result& found);

private:
    struct track {
        constant_velocity_kalman angle;
        std::optional<std::array<constant_velocity_kalman, 2>> range_and_rate = {};
        std::optional<constant_velocity_kalman> elevation = {};
        std::uint64_t id = 0; //!< 0 until confirmed
        int hits = 1;
        double missed = 0;
        double mean_nis = 1; //!< running mean of the normalised innovation squared
        std::optional<std::size_t> target = {};
    };

    std::vector<track_estimate> update_on_map(const result& latest);
    std::vector<track_estimate> update_in_angle(const result& latest);
    //! The squared Mahalanobis distance, scaled down when it has more dimensions than the angle, so
    //! that one gate serves all.
    double distance(const track& tracked, const target_estimate& target) const;
    void correct(track& tracked, const target_estimate& target) const;
    std::vector<bool> associate(const std::vector<target_estimate>& targets);

    tracker_config d_config;
    std::vector<track> d_tracks;
    std::shared_ptr<site_tracker> d_site;
    std::array<double, 2> d_view_deg{-90, 90}; //!< unless it is known, until an echo lies outside
    bool d_knows_view = false;
    std::uint64_t d_frame = 0, d_last_id = 0;
    double d_heading_deg = NAN; //!< the array's, from the targets' bearings
};

//! Adds the tracks to a result, if there is a tracker. It also picks the Doppler spectrum to show:
//! the oldest track's, or else the strongest target's.
void follow(std::optional<tracker>& tracking, result& found);

} // namespace gr::hrf
