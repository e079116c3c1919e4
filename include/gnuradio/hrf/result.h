// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/warning.h>

#include <gnuradio/hrf/api.h>
#include <gnuradio/hrf/covariance_item.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

namespace gr::hrf
{

struct path_estimate {
    double angle_deg = 0;
    double std_deg = 0;
    double snr_db = 0;
    double elevation_deg = NAN, elevation_std_deg = NAN; //!< if the station asks for them
    double bearing_deg = NAN;                            //!< likewise
};

struct ranging {
    double range_m = 0, range_std_m = 0;
    double range_rate_mps = 0, range_rate_std_mps = 0; //!< NaN if unknown
    double x_m = 0, y_m = 0, x_std_m = 0, y_std_m = 0;
};

//! The echo of an uplink, relative to that user's direct path.
struct bistatic_path {
    std::string band;
    double excess_path_m = 0, excess_path_std_m = 0;
    double doppler_hz = 0, doppler_std_hz = 0;
};

struct target_estimate : path_estimate {
    std::vector<std::string> bands; //!< those that see it
    bool is_ranged = false;         //!< pilot-ml found it, and fills in the rest where it can
    std::optional<ranging> where;
    std::vector<bistatic_path> bistatic;
    std::vector<double> velocity_mps, velocity_std_mps; //!< x and y, or nothing
    std::vector<float> doppler_db;                      //!< its Doppler spectrum; not in the record
    double score_db = NAN;      //!< its energy over the noise, in all its bands
    bool may_be_folded = false; //!< its range rate may be off by a multiple of 2 `fastest_mps`
};

//! One moving path in one band, before echoes are sorted into bodies and ghosts.
struct echo_estimate : path_estimate {
    std::string band;
    bool uplink = false;
    //! Its whole length, and in an uplink the excess over the direct path. NaN if unknown.
    double path_m = NAN, path_std_m = NAN;
    double path_rate_mps = NAN, path_rate_std_mps = NAN;
    double score_db = 0;
    bool may_be_clutter = false; //!< its sender seems to move, and then the walls do
};

//! A multipath ghost: the image of a target in a wall.
struct image_estimate : target_estimate {
    std::uint64_t target = 0; //!< the index of the real target
};

struct user_estimate : path_estimate {
    std::string band;
    std::string direct_path;                          //!< modelled, known or nulled
    std::optional<std::pair<double, double>> range_m; //!< and its deviation
    double evm_db = NAN;                              //!< if its symbols were decided
};

struct track_estimate {
    std::uint64_t id = 0;
    double angle_deg = 0, std_deg = 0, step_deg = 0;
    std::optional<ranging> where;
    std::optional<std::size_t> target; //!< in this frame; empty while coasting
    double elevation_deg = NAN, elevation_std_deg = NAN, bearing_deg = NAN;
};

//! What one frame gave. docs/results.md describes the fields.
struct result {
    //! Adds a warning, unless one with that text is there.
    void warn(warning_kind kind, std::string text)
    {
        if (std::none_of(warnings.begin(), warnings.end(),
                         [&](const warning& raised) { return raised.text == text; }))
            warnings.push_back({kind, std::move(text)});
    }

    bool has(warning_kind kind) const
    {
        return std::any_of(warnings.begin(), warnings.end(),
                           [&](const warning& raised) { return raised.code == kind.code; });
    }

    bool trusted() const
    {
        return std::none_of(warnings.begin(), warnings.end(),
                            [](const warning& raised) { return raised.distrusts; });
    }

    frame_info info;
    std::string method;
    std::vector<target_estimate> targets;
    std::vector<user_estimate> users;
    std::vector<warning> warnings;
    std::vector<std::string> silent_users;
    std::vector<double> channel_noise_db;  //!< only where the channels differ
    std::vector<double> channel_phase_deg; //!< what self-calibration removed
    std::vector<double> channel_power_db, band_power_db;
    std::uint64_t skipped_frames = 0;
    std::string beam;
    std::optional<std::vector<track_estimate>> tracks;
    std::vector<float> spectrum_db; //!< not in the record
    std::uint64_t dwell_frames = 0; //!< this and the fields below need `moving`
    double dwell_s = 0, slowest_mps = 0;
    std::vector<image_estimate> images;
    std::vector<float> doppler_db; //!< of the oldest track, or else the strongest target
    double fastest_mps = 0;
    std::vector<echo_estimate> echoes;
};

//! One line of `--format jsonl`. Numbers that are not finite become null.
HRF_API std::string to_json(const result& found);

} // namespace gr::hrf
