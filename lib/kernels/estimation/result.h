#pragma once

#include <gnuradio/hrf/covariance_item.h>

#include <string>
#include <vector>

namespace gr::hrf
{

struct path_estimate {
    double angle_deg = 0;
    double std_deg = 0;
    double snr_db = 0;
};

struct target_estimate : path_estimate {
    std::vector<std::string> bands; //!< those that see it
};

struct user_estimate : path_estimate {
    std::string band;
    std::string direct_path; //!< modelled, known or nulled
};

struct result {
    frame_info info;
    std::string method;
    std::vector<target_estimate> targets;
    std::vector<user_estimate> users;
    std::vector<std::string> warnings;
    std::vector<std::string> silent_users;
    std::vector<double> channel_noise_db;  //!< only where the channels differ
    std::vector<double> channel_phase_deg; //!< what self-calibration removed
    std::vector<double> channel_power_db, band_power_db;
    std::uint64_t skipped_frames = 0;
    std::string beam;
    std::vector<float> spectrum_db;
};

} // namespace gr::hrf
