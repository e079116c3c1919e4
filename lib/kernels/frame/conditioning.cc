// SPDX-License-Identifier: GPL-3.0-or-later

#include "conditioning.h"

#include "dead_channels.h"

#include <iomanip>
#include <sstream>

namespace gr::hrf
{
namespace
{

constexpr const char* delay_remedy =
    "; start the channels together, or remove it with hrf calibrate";

void warn_of_front_end(const frame_info& info, const station& setup, result& out)
{
    if (info.flags & frame_flags::after_gap)
        out.warn(warn::gap, "gap: samples were lost before this frame; see lost_samples");
    if (info.flags & frame_flags::underflow)
        out.warn(warn::underflow,
                 "underflow: the transmitter was off the air in this frame; it had yet to start, "
                 "or the host fed it too late");
    if (info.flags & frame_flags::unlocked)
        out.warn(
            warn::no_timing,
            "no symbol timing found: the signal is weak or absent, or [ofdm] does not "
            "describe it; for a tone or another waveform, leave out [ofdm] or give start_sample");
    if (info.flags & frame_flags::misread)
        out.warn(warn::misread, "the file may have been misread, as was said when it was opened");
    if (info.flags & frame_flags::mirrored)
        out.warn(warn::mirrored_spectrum,
                 "the spectrum looks mirrored: the power lies at the bands' "
                 "negative subcarriers; I and Q may be swapped, or the station's signs wrong");
    if (info.flags & frame_flags::unaligned_band)
        out.warn(warn::user_timing,
                 "a strong band's symbols do not follow the frame's timing, and spill "
                 "into the other bands; check the users' timing advance, and start_sample");
    if (info.flags & frame_flags::late_channels)
        out.warn(warn::channel_delay, std::string("some channels are late") + delay_remedy);
    // The carriers share one bit for each element.
    const std::string kind = setup.carriers.size() > 1 ? "a channel of element " : "channel ";
    for (int n = 0; n < setup.elements(); ++n)
        if (info.clipped_channels >> n & 1)
            out.warn(warn::clipping, kind + std::to_string(n) + " is clipping");
}

void measure_health(const frame_data& frame, result& out)
{
    rvector channels = rvector::Zero(frame.setup.elements()),
            bands = rvector::Zero(frame.setup.band_count());
    for (const slice& part : frame.slices) {
        const rvector powers = part.measured.diagonal().real();
        channels += powers / frame.slices.size();
        bands[part.band] += powers.mean() / frame.setup.frequency_index[part.band].size();
    }
    for (const auto& [powers, levels] :
         {std::pair{&channels, &out.channel_power_db}, {&bands, &out.band_power_db}}) {
        levels->clear();
        for (const double power : *powers)
            levels->push_back(10 * std::log10(std::max(power, 1e-20)));
    }
}

//! Returns how many of the carrier's channels are alive.
int screen_channels(frame_data& frame, int carrier, result& out)
{
    const int elements = frame.setup.elements();
    const band_set bands = frame.setup.carriers[carrier] & frame.bands;
    if (bands.none())
        return elements;
    const auto name = [&](int element) {
        return "channel " + std::to_string(carrier * elements + element);
    };
    if (const auto lone = lone_channel(frame, bands))
        out.warn(warn::lone_channel,
                 (elements == 2 ? name(1 - *lone) + " hears" : "the other channels hear") +
                     " nothing of what " + name(*lone) +
                     " does; look for a dead antenna or cable, or for noise on " + name(*lone));
    const std::vector<int> dead = remove_dead_channels(frame, bands);
    for (const int element : dead)
        out.warn(warn::dead_channel, name(element) + " is dead, and is left out");
    return elements - dead.size();
}

} // namespace

conditioning::conditioning(const station& setup, bool health, covariance_detector detector)
    : d_health(health), d_calibration(setup, std::move(detector)),
      d_background(setup, cmatrix::Ones(setup.elements(), setup.carriers.size()))
{
    for (std::size_t carrier = 0; carrier < setup.carriers.size(); ++carrier)
        d_phase_steps.emplace_back(setup.elements(), carrier);
}

//! After a retune the synthesisers lock with new phases, which only a reference can measure.
void conditioning::warn_of_retune(const frame_data& frame, result& out)
{
    const bool just_now = frame.info.flags & frame_flags::retuned;
    d_retuned = just_now || (d_retuned && !d_calibration.is_on());
    if (d_retuned)
        out.warn(warn::retuned, just_now
                                    ? "the radio was retuned before this frame, which may have "
                                      "changed the channels' phases"
                                    : "the channels' phases may have changed at an earlier "
                                      "retune; calibrate again");
}

std::optional<warning> conditioning::run(frame_data& frame, const void* const* items,
                                         const frame_info* info, result& out)
{
    const station& setup = frame.setup;
    const char* fault = frame.load(items);
    if (info)
        frame.info = *info;
    out.info = frame.info;
    warn_of_front_end(frame.info, setup, out);
    warn_of_retune(frame, out);
    if (fault)
        return warning{warn::unusable, fault};
    if (frame.info.flags & frame_flags::wrong_rate)
        return warning{warn::wrong_rate,
                       "the stream's rx_rate contradicts the station's sample_rate_hz"};
    if (d_health)
        measure_health(frame, out);
    if (frame.info.flags & frame_flags::wrong_frequency)
        return warning{warn::wrong_frequency,
                       "the radio is tuned away from the station's frequency"};

    for (std::size_t carrier = 0; carrier < setup.carriers.size(); ++carrier) {
        d_phase_steps[carrier].run(frame);
        if (const auto step = d_phase_steps[carrier].finding(); step && !d_calibration.is_on())
            out.warn(warn::stale_calibration, step->text);
        if (screen_channels(frame, carrier, out) < 2)
            return warning{warn::unusable, "fewer than two channels are alive"};
    }
    d_calibration.apply(frame, out);
    if (!d_background_is_corrected) {
        if (const auto correction = d_calibration.background_correction(setup)) {
            d_background = background(setup, *correction);
            d_background_is_corrected = true;
        }
    }
    return {};
}

void name_late_channels(const std::vector<float>& delays_samples, result& out)
{
    std::ostringstream text;
    text << std::fixed << std::setprecision(1);
    for (std::size_t n = 0; n < delays_samples.size(); ++n)
        if (delays_samples[n] > 0)
            text << (text.tellp() > 0 ? ", " : "") << "channel " << n << " is late by "
                 << std::round(2 * delays_samples[n]) / 2 << " samples";
    for (warning& entry : out.warnings)
        if (entry.code == warn::channel_delay.code)
            entry.text = text.str() + delay_remedy;
}

} // namespace gr::hrf
