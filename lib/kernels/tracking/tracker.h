// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/result.h>

#include <gnuradio/hrf/config.h>

namespace gr::hrf
{

//! One quantity and its change from frame to frame, by a constant-rate Kalman filter.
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

/*!
 * Follows targets through frames. Time counts in frames, so it needs no clock. Tracks whose
 * targets merge into one estimate coast through each other.
 */
class tracker
{
public:
    explicit tracker(const tracker_config& config);
    //! For its array, if it asks for tracks.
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
        double mean_nis = 1; //!< the recent squared innovations, over their variance
        std::optional<std::size_t> target = {};
    };

    //! Squared standard deviations, per quantity.
    double distance(const track& tracked, const target_estimate& target) const;
    void correct(track& tracked, const target_estimate& target) const;
    std::vector<bool> associate(const std::vector<target_estimate>& targets);

    tracker_config d_config;
    std::vector<track> d_tracks;
    std::uint64_t d_frame = 0, d_last_id = 0;
    double d_heading_deg = NAN; //!< as the targets show it
};

//! Gives a result its tracks, if there is a tracker, and the Doppler view of the oldest.
void follow(std::optional<tracker>& tracking, result& found);

} // namespace gr::hrf
