// SPDX-License-Identifier: GPL-3.0-or-later

#include "bindings.h"

#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/receiver.h>
#include <gnuradio/hrf/sigmf_sink.h>
#include <gnuradio/hrf/transmitter.h>
#include <pybind11/functional.h>

namespace gr::hrf
{
namespace
{

//! Binds a plain struct that Python builds from keyword arguments.
template <typename Struct>
py::class_<Struct> bind_struct(py::module& module, const char* name)
{
    py::class_<Struct> bound(module, name);
    bound.def(py::init([](const py::kwargs& fields) {
        const py::object value = py::cast(Struct{});
        for (const auto& [field, content] : fields)
            py::setattr(value, field, content);
        return value.cast<Struct>();
    }));
    return bound;
}

} // namespace

#define HRF_FIELD(type, name) def_readwrite(#name, &type::name)

void bind_config(py::module& module)
{
    bind_struct<band_layout>(module, "band_layout")
        .HRF_FIELD(band_layout, subcarriers)
        .HRF_FIELD(band_layout, symbols)
        .HRF_FIELD(band_layout, subband_sizes)
        .HRF_FIELD(band_layout, carrier)
        .HRF_FIELD(band_layout, uplink)
        .HRF_FIELD(band_layout, is_decided);
    bind_struct<ofdm_config>(module, "ofdm_config")
        .HRF_FIELD(ofdm_config, elements)
        .HRF_FIELD(ofdm_config, sample_rate_hz)
        .HRF_FIELD(ofdm_config, fft_size)
        .HRF_FIELD(ofdm_config, cp_lengths)
        .HRF_FIELD(ofdm_config, start_sample)
        .HRF_FIELD(ofdm_config, preamble)
        .HRF_FIELD(ofdm_config, max_offset_subcarriers)
        .HRF_FIELD(ofdm_config, bands)
        .HRF_FIELD(ofdm_config, frames_on_clock)
        .HRF_FIELD(ofdm_config, tuned_hz)
        .HRF_FIELD(ofdm_config, corrections)
        .HRF_FIELD(ofdm_config, earliest_samples)
        .HRF_FIELD(ofdm_config, aperture_samples)
        .HRF_FIELD(ofdm_config, carriers);
    py::enum_<averaging>(module, "averaging")
        .value("frame", averaging::frame)
        .value("sliding", averaging::sliding)
        .value("exponential", averaging::exponential);
    bind_struct<window_config>(module, "window_config")
        .HRF_FIELD(window_config, kind)
        .HRF_FIELD(window_config, frames);
    bind_struct<response_table>(module, "response_table")
        .HRF_FIELD(response_table, carrier_hz)
        .HRF_FIELD(response_table, angles)
        .HRF_FIELD(response_table, first_angle_deg)
        .HRF_FIELD(response_table, angle_step_deg)
        .HRF_FIELD(response_table, first_elevation_deg)
        .HRF_FIELD(response_table, elevation_step_deg)
        .HRF_FIELD(response_table, ratios);
    bind_struct<array_config>(module, "array_config")
        .HRF_FIELD(array_config, positions_m)
        .HRF_FIELD(array_config, field_of_view_deg)
        .HRF_FIELD(array_config, gain_error_db)
        .HRF_FIELD(array_config, phase_error_deg)
        .HRF_FIELD(array_config, heights_m)
        .HRF_FIELD(array_config, elevation_range_deg)
        .HRF_FIELD(array_config, heading_deg)
        .HRF_FIELD(array_config, responses);
    bind_struct<band_config>(module, "band_config")
        .HRF_FIELD(band_config, name)
        .HRF_FIELD(band_config, uplink)
        .HRF_FIELD(band_config, frequencies_hz)
        .HRF_FIELD(band_config, spreads_hz)
        .HRF_FIELD(band_config, user_angle_deg)
        .HRF_FIELD(band_config, visible_targets)
        .HRF_FIELD(band_config, calibrates)
        .HRF_FIELD(band_config, carrier)
        .HRF_FIELD(band_config, background);
    auto options = bind_struct<estimator_options>(module, "estimator_options");
    estimator_options::each_member(
        [&](const char* name, auto member) { options.def_readwrite(name, member); });
    bind_struct<estimator_config>(module, "estimator_config")
        .HRF_FIELD(estimator_config, array)
        .HRF_FIELD(estimator_config, bands)
        .HRF_FIELD(estimator_config, options)
        .HRF_FIELD(estimator_config, spectrum_points)
        .HRF_FIELD(estimator_config, health)
        .HRF_FIELD(estimator_config, tracking)
        .HRF_FIELD(estimator_config, frame_period_s);
    bind_struct<tracker_config>(module, "tracker_config")
        .HRF_FIELD(tracker_config, coast_frames)
        .HRF_FIELD(tracker_config, agility_deg)
        .HRF_FIELD(tracker_config, beamwidth_deg);
    bind_struct<receiver_config>(module, "receiver_config")
        .HRF_FIELD(receiver_config, ofdm)
        .HRF_FIELD(receiver_config, window)
        .HRF_FIELD(receiver_config, estimator)
        .HRF_FIELD(receiver_config, pilots)
        .HRF_FIELD(receiver_config, round_trip_s)
        .HRF_FIELD(receiver_config, timing)
        .HRF_FIELD(receiver_config, angle_slots)
        .HRF_FIELD(receiver_config, live)
        .HRF_FIELD(receiver_config, files)
        .HRF_FIELD(receiver_config, file_tags);
    py::class_<sent_symbols, sent_symbols::sptr>(module, "sent_symbols")
        .def(py::init<>())
        .def(py::init<const std::string&>())
        .def("_add", &sent_symbols::add)
        .def("_record_to", &sent_symbols::record_to)
        .def("_failure", &sent_symbols::failure);
    bind_struct<data_config>(module, "data_config")
        .HRF_FIELD(data_config, ofdm)
        .HRF_FIELD(data_config, pilots)
        .HRF_FIELD(data_config, level)
        .HRF_FIELD(data_config, sent);
    bind_struct<pilot_band>(module, "pilot_band")
        .HRF_FIELD(pilot_band, centre_hz)
        .HRF_FIELD(pilot_band, subcarriers)
        .HRF_FIELD(pilot_band, symbols)
        .HRF_FIELD(pilot_band, offsets_hz)
        .HRF_FIELD(pilot_band, times_s)
        .HRF_FIELD(pilot_band, pilots)
        .HRF_FIELD(pilot_band, carrier_hz)
        .HRF_FIELD(pilot_band, is_unknown)
        .HRF_FIELD(pilot_band, data_points)
        .HRF_FIELD(pilot_band, sent);
    bind_struct<frame_timing>(module, "frame_timing")
        .HRF_FIELD(frame_timing, symbols)
        .HRF_FIELD(frame_timing, period_s)
        .HRF_FIELD(frame_timing, samples)
        .HRF_FIELD(frame_timing, sample_rate_hz);
    bind_struct<pilot_config>(module, "pilot_config")
        .HRF_FIELD(pilot_config, estimator)
        .HRF_FIELD(pilot_config, bands)
        .HRF_FIELD(pilot_config, round_trip_s)
        .HRF_FIELD(pilot_config, timing);

    bind_struct<recording_config>(module, "recording_config")
        .HRF_FIELD(recording_config, data_path)
        .HRF_FIELD(recording_config, meta_path)
        .HRF_FIELD(recording_config, channels)
        .HRF_FIELD(recording_config, int16)
        .HRF_FIELD(recording_config, sample_rate_hz)
        .HRF_FIELD(recording_config, frequency_hz)
        .HRF_FIELD(recording_config, global_json)
        .HRF_FIELD(recording_config, capture_json)
        .HRF_FIELD(recording_config, samples)
        .HRF_FIELD(recording_config, sent)
        .HRF_FIELD(recording_config, sent_path);
    bind_struct<transmitter_config>(module, "transmitter_config")
        .HRF_FIELD(transmitter_config, elements)
        .HRF_FIELD(transmitter_config, sample_rate_hz)
        .HRF_FIELD(transmitter_config, start_sample)
        .HRF_FIELD(transmitter_config, streams)
        .HRF_FIELD(transmitter_config, weights)
        .HRF_FIELD(transmitter_config, clock)
        .HRF_FIELD(transmitter_config, lead_s)
        .HRF_FIELD(transmitter_config, exact_rate_hz)
        .HRF_FIELD(transmitter_config, corrections)
        .HRF_FIELD(transmitter_config, data)
        .HRF_FIELD(transmitter_config, on_outage);

    bind_struct<file_extent>(module, "file_extent")
        .HRF_FIELD(file_extent, offset_bytes)
        .HRF_FIELD(file_extent, samples)
        .HRF_FIELD(file_extent, phase_deg);
    bind_struct<sample_file>(module, "sample_file")
        .HRF_FIELD(sample_file, path)
        .HRF_FIELD(sample_file, datatype)
        .HRF_FIELD(sample_file, channels)
        .HRF_FIELD(sample_file, extents)
        .HRF_FIELD(sample_file, outputs);
    bind_struct<playback>(module, "playback")
        .HRF_FIELD(playback, samples_per_s)
        .HRF_FIELD(playback, repeat)
        .HRF_FIELD(playback, pass_s);
}

} // namespace gr::hrf
