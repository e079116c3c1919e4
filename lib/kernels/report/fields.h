// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

// The record's fields, listed once for JSON, PMT and Python.
//
// `field(key, value, presence)` either writes the value or, if Field::reads, reads into it and
// returns whether the key held one. A writer changes nothing.

enum class presence { given, null, absent };

inline presence given_or_null(bool is_given) { return is_given ? presence::given : presence::null; }
inline presence given_if(bool is_given) { return is_given ? presence::given : presence::absent; }

using whole_and_fraction = std::pair<std::uint64_t, double>;

#define HRF_FIELD(owner, name) field(#name, (owner).name, presence::given)
#define HRF_UNLESS_EMPTY(owner, name) field(#name, (owner).name, given_if(!(owner).name.empty()))

template <typename Path, typename Field>
void each_further_angle(Path& path, Field& field)
{
    field("elevation_deg", path.elevation_deg, given_if(!std::isnan(path.elevation_deg)));
    field("elevation_std_deg", path.elevation_std_deg, given_if(!std::isnan(path.elevation_deg)));
    field("bearing_deg", path.bearing_deg, given_if(!std::isnan(path.bearing_deg)));
}

//! `otherwise` is how a missing range and rate show.
template <typename Field>
void each_field(std::optional<ranging>& where, presence otherwise, Field& field)
{
    ranging values = where.value_or(ranging{});
    const presence main = where ? presence::given : otherwise, rest = given_if(where.has_value());
    const bool is_there = field("range_m", values.range_m, main);
    field("range_std_m", values.range_std_m, rest);
    field("range_rate_mps", values.range_rate_mps, main);
    field("range_rate_std_mps", values.range_rate_std_mps, rest);
    field("x_m", values.x_m, rest);
    field("y_m", values.y_m, rest);
    field("x_std_m", values.x_std_m, rest);
    field("y_std_m", values.y_std_m, rest);
    if (Field::reads && is_there)
        where = values;
}

template <typename Field>
void each_field(bistatic_path& path, Field& field)
{
    HRF_FIELD(path, band);
    HRF_FIELD(path, excess_path_m);
    HRF_FIELD(path, excess_path_std_m);
    HRF_FIELD(path, doppler_hz);
    HRF_FIELD(path, doppler_std_hz);
}

template <typename Field>
void each_field(target_estimate& target, Field& field)
{
    HRF_FIELD(target, angle_deg);
    HRF_FIELD(target, std_deg);
    each_further_angle(target, field);
    HRF_FIELD(target, snr_db);
    HRF_FIELD(target, bands);
    each_field(target.where, target.is_ranged ? presence::null : presence::absent, field);
    HRF_UNLESS_EMPTY(target, velocity_mps);
    HRF_UNLESS_EMPTY(target, velocity_std_mps);
    if (field("bistatic", target.bistatic, given_if(target.is_ranged)) && Field::reads)
        target.is_ranged = true;
    field("score_db", target.score_db, given_if(!std::isnan(target.score_db)));
    field("may_be_folded", target.may_be_folded, given_if(target.may_be_folded));
}

template <typename Field>
void each_field(echo_estimate& echo, Field& field)
{
    HRF_FIELD(echo, band);
    HRF_FIELD(echo, uplink);
    HRF_FIELD(echo, angle_deg);
    HRF_FIELD(echo, std_deg);
    each_further_angle(echo, field);
    HRF_FIELD(echo, path_m);
    HRF_FIELD(echo, path_std_m);
    HRF_FIELD(echo, path_rate_mps);
    HRF_FIELD(echo, path_rate_std_mps);
    HRF_FIELD(echo, score_db);
    field("may_be_clutter", echo.may_be_clutter, given_if(echo.may_be_clutter));
}

template <typename Field>
void each_field(image_estimate& image, Field& field)
{
    each_field(static_cast<target_estimate&>(image), field);
    HRF_FIELD(image, target);
}

template <typename Field>
void each_field(user_estimate& user, Field& field)
{
    HRF_FIELD(user, band);
    HRF_FIELD(user, angle_deg);
    HRF_FIELD(user, std_deg);
    each_further_angle(user, field);
    HRF_FIELD(user, snr_db);
    HRF_FIELD(user, direct_path);
    field("evm_db", user.evm_db, given_if(!std::isnan(user.evm_db)));
    auto range_m = user.range_m.value_or(std::pair{0.0, 0.0});
    field("range_m", range_m.first, given_if(user.range_m.has_value()));
    if (field("range_std_m", range_m.second, given_if(user.range_m.has_value())) && Field::reads)
        user.range_m = range_m;
}

template <typename Field>
void each_field(track_estimate& track, Field& field)
{
    HRF_FIELD(track, id);
    HRF_FIELD(track, angle_deg);
    HRF_FIELD(track, std_deg);
    each_further_angle(track, field);
    HRF_FIELD(track, step_deg);
    std::uint64_t target = track.target.value_or(0);
    if (field("target", target, given_or_null(track.target.has_value())) && Field::reads)
        track.target = target;
    each_field(track.where, presence::absent, field);
}

template <typename Field>
void each_field(std::vector<warning>& warnings, bool trusted, Field& field)
{
    std::vector<std::string> texts, codes;
    for (const warning& entry : warnings) {
        texts.push_back(entry.text);
        codes.push_back(entry.code);
    }
    field("warnings", texts, presence::given);
    field("warning_codes", codes, presence::given);
    // Records of the first release lack `trusted`; any warning then makes them untrusted.
    if (!field("trusted", trusted, presence::given))
        trusted = texts.empty();
    for (std::size_t i = 0; Field::reads && i < texts.size(); ++i)
        warnings.emplace_back(
            warning_kind{i < codes.size() ? codes[i].c_str() : "uncoded", !trusted}, texts[i]);
}

template <typename Field>
void each_field(result& found, Field& field)
{
    frame_info& info = found.info;
    const auto flagged = [&](const char* key, auto& value, std::uint32_t flag, presence otherwise) {
        if (field(key, value, info.flags & flag ? presence::given : otherwise) && Field::reads)
            info.flags |= flag;
    };
    double time_s = info.seconds + info.fraction_s;
    whole_and_fraction rx_time{info.seconds, info.fraction_s};
    std::vector<track_estimate> no_tracks;
    std::uint64_t version = 1;

    HRF_FIELD(info, frame);
    flagged("sample", info.sample, frame_flags::has_sample, presence::null);
    flagged("time_s", time_s, frame_flags::has_time, presence::null);
    HRF_FIELD(found, method);
    HRF_FIELD(found, targets);
    HRF_FIELD(found, users);
    each_field(found.warnings, found.trusted(), field);
    const presence if_moving = given_if(found.dwell_frames > 0);
    field("images", found.images, if_moving);
    field("dwell_frames", found.dwell_frames, if_moving);
    field("dwell_s", found.dwell_s, if_moving);
    field("slowest_mps", found.slowest_mps, if_moving);
    field("fastest_mps", found.fastest_mps, given_if(found.fastest_mps > 0));
    HRF_UNLESS_EMPTY(found, echoes);
    HRF_UNLESS_EMPTY(found, silent_users);
    HRF_UNLESS_EMPTY(found, channel_noise_db);
    HRF_UNLESS_EMPTY(found, channel_phase_deg);
    HRF_UNLESS_EMPTY(found, channel_power_db);
    HRF_UNLESS_EMPTY(found, band_power_db);
    HRF_UNLESS_EMPTY(found, beam);
    field("skipped_frames", found.skipped_frames, given_if(found.skipped_frames > 0));
    flagged("rx_time", rx_time, frame_flags::has_rx_time, presence::absent);
    flagged("lost_samples", info.lost_samples, frame_flags::after_gap, presence::absent);
    field("frequency_offset_hz", info.frequency_offset_hz, given_if(info.frequency_offset_hz != 0));
    field("version", version, presence::given);
    if (field("tracks", found.tracks ? *found.tracks : no_tracks,
              given_if(found.tracks.has_value())) &&
        Field::reads)
        found.tracks = no_tracks;
    if (Field::reads && (info.flags & frame_flags::has_rx_time))
        std::tie(info.seconds, info.fraction_s) = rx_time;
    else if (Field::reads && (info.flags & frame_flags::has_time))
        info.fraction_s = time_s;
}

#undef HRF_FIELD
#undef HRF_UNLESS_EMPTY

//! For a writer.
template <typename Part, typename Field>
void write_fields(const Part& part, Field& field)
{
    static_assert(!Field::reads);
    each_field(const_cast<Part&>(part), field);
}

} // namespace gr::hrf
