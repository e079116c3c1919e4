// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace gr::hrf
{

constexpr int max_elements = 64;
constexpr int max_bands = 128;
constexpr int max_targets = 16;

//! Where one band lies in the OFDM grid.
struct band_layout {
    std::vector<int> subcarriers; //!< signed and ascending, 0 at the carrier
    std::vector<int> symbols;     //!< the symbols of a frame that it uses, ascending
    //! Subcarriers in each sub-band, in order. Each sub-band gets its own covariance.
    std::vector<int> subband_sizes;
    int carrier = 0; //!< index of the RF carrier that it is on
    bool uplink = false;
    bool is_decided = false; //!< its data will be demodulated, so remove its own CFO
};

struct ofdm_config {
    int elements = 0;
    double sample_rate_hz = 0;
    int fft_size = 0;
    std::vector<int> cp_lengths;               //!< one for each symbol of a frame
    std::optional<std::int64_t> start_sample;  //!< empty: acquire the timing
    std::vector<std::complex<float>> preamble; //!< a frame's known first samples, if any
    double max_offset_subcarriers = 0;         //!< largest common frequency offset to remove
    std::vector<band_layout> bands;
    //! `start_sample` counts on the radio's clock, modulo a frame, and not from the stream's start.
    bool frames_on_clock = false;
    //! The allowed values of rx_freq, equally many for each carrier; empty allows any.
    std::vector<double> tuned_hz;
    //! (channel, FFT bin) factors that undo the channels' responses, or nothing.
    std::vector<std::complex<float>> corrections;
    int earliest_samples = 0;    //!< how far a channel may lead the frame's timing
    double aperture_samples = 0; //!< the time that a wave takes to cross the array
    int carriers = 1;            //!< RF carriers; channel = carrier * elements + element

    int channels() const { return carriers * elements; }
};

enum class averaging { frame, sliding, exponential };

struct window_config {
    averaging kind = averaging::frame;
    int frames = 1; //!< length of a sliding window, or time constant of an exponential one
};

//! The ratio of an array's measured response to its ideal one, on a uniform grid of angles. Outside
//! the grid, the values at its edge apply.
struct response_table {
    double carrier_hz = 0; //!< each frequency takes the nearest table
    int angles = 0;        //!< azimuths; they wrap round if they span 360 degrees
    double first_angle_deg = 0, angle_step_deg = 1;
    double first_elevation_deg = 0, elevation_step_deg = 1;
    //! (elevation, angle, element); each direction's has an rms of 1, and they vary smoothly.
    std::vector<std::complex<double>> ratios;
};

struct array_config {
    std::vector<std::array<double, 2>> positions_m;
    std::array<double, 2> field_of_view_deg{-90, 90};
    double gain_error_db = 0;           //!< rms calibration uncertainty of a channel
    double phase_error_deg = 0;         //!< likewise
    std::vector<double> heights_m = {}; //!< each element's z, or nothing
    //! Estimate elevations too. Without it, sources are taken to be level.
    std::optional<std::array<double, 2>> elevation_range_deg = {};
    std::optional<double> heading_deg = {}; //!< the compass bearing of +y
    std::vector<response_table> responses = {};
};

//! What the estimator knows of one band.
struct band_config {
    std::string name;
    bool uplink = false;
    std::vector<double> frequencies_hz; //!< steering frequency of each sub-band
    std::vector<double> spreads_hz;     //!< rms width of each sub-band; 0 if narrowband
    std::optional<double> user_angle_deg;
    bool calibrates = false;                         //!< self-calibrate the phases on this user
    std::optional<std::vector<int>> visible_targets; //!< empty optional: all of them
    //! Row-major covariance of the empty scene for each sub-band, or nothing.
    std::vector<std::complex<double>> background;
    int carrier = 0; //!< index of the RF carrier that it is on
};

//! The settings that can change while running.
struct estimator_options {
    std::string method = "auto";
    std::optional<int> targets;     //!< empty: count them
    bool published = false;         //!< the paper's own steps, misprints corrected
    int iterations = 50;            //!< the most that the published algorithms make
    double false_alarm_rate = 1e-3; //!< chance that a frame of noise shows a target
    int band = 0;                   //!< the band for a classical method or a one-band spectrum
    bool forward_backward = false;  //!< classical methods only
    int subarrays = 1;              //!< spatial smoothing; classical methods only
    bool moving = false;            //!< cancel static clutter (MTI); fixed at the start
    int dwell_frames = 0;           //!< for each result of `moving`; 0 follows the carrier
    bool graded_map = false;        //!< a map's rows start half a range cell wide, and then widen
    bool flat_map = false;          //!< pilot-ml's map is one row, each angle's highest level
    double dwell_s = 0;             //!< if `dwell_frames` is 0: the nearest whole frames to this

    //! Python's keywords reach the members by these names.
    template <typename Visit>
    static void each_member(Visit visit)
    {
        visit("method", &estimator_options::method);
        visit("targets", &estimator_options::targets);
        visit("published", &estimator_options::published);
        visit("iterations", &estimator_options::iterations);
        visit("false_alarm_rate", &estimator_options::false_alarm_rate);
        visit("band", &estimator_options::band);
        visit("forward_backward", &estimator_options::forward_backward);
        visit("subarrays", &estimator_options::subarrays);
        visit("moving", &estimator_options::moving);
        visit("dwell_frames", &estimator_options::dwell_frames);
        visit("dwell_s", &estimator_options::dwell_s);
        visit("graded_map", &estimator_options::graded_map);
        visit("flat_map", &estimator_options::flat_map);
    }
};

struct tracker_config {
    int coast_frames = 30; //!< a track ends after this many frames without a target
    //! Process noise: the rms change, in one frame, of the angular rate in degrees a frame.
    double agility_deg = 0.005;
    double beamwidth_deg = 14.3; //!< from peak to null. An estimator puts in its array's.
};

struct estimator_config {
    array_config array;
    std::vector<band_config> bands;
    estimator_options options;
    int spectrum_points = 0; //!< 0: compute no spectrum
    bool health = false;     //!< report each channel's and band's power
    std::optional<tracker_config> tracking;
    //! From one frame to the next, if the samples leave out pauses between the symbols; else 0.
    double frame_period_s = 0;
};

//! Rows of pilot-ml's range-angle map, which cover a quarter of the unambiguous range.
constexpr int range_bins = 64;
//! The columns of a range-Doppler map run from minus this range rate to this.
constexpr double map_speed_mps = 40;

class sent_symbols;

struct pilot_band {
    double centre_hz = 0;
    std::vector<int> subcarriers, symbols;
    std::vector<double> offsets_hz, times_s; //!< of each subcarrier and symbol
    std::vector<std::complex<float>> pilots; //!< (symbol, subcarrier); empty if divided out
    double carrier_hz = 0;                   //!< the origin of `offsets_hz`; for `moving`
    bool is_unknown = false;                 //!< its symbols are unknown; only `moving` allows that
    //! The size of the data's constellation: square QAM, or 2 for BPSK. Data fills each cell where
    //! `pilots` is 0, or all cells if `pilots` is empty.
    int data_points = 0;
    std::shared_ptr<sent_symbols> sent = {}; //!< for a downlink that carries data
};

//! What `moving` must know of a frame's length.
struct frame_timing {
    int symbols = 0;
    double period_s = 0;
    std::int64_t samples = 0;
    double sample_rate_hz = 0;
};

struct pilot_config {
    estimator_config estimator; //!< with one sub-band in each band
    std::vector<pilot_band> bands;
    double round_trip_s = 0; //!< transmit-to-receive delay of the radio, taken off the ranges
    frame_timing timing = {};
};

} // namespace gr::hrf
