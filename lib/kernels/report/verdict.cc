// SPDX-License-Identifier: GPL-3.0-or-later

#include "verdict.h"

#include "kernels/assumptions.h"
#include "kernels/frame/subspace_calibration.h"
#include "kernels/math/decompositions.h"

namespace gr::hrf
{
namespace
{

void warn_of_grating_lobes(const station& setup, result& out)
{
    const auto is_ambiguous = [&](const path_estimate& path) {
        return setup.array.has_alias_in_view(setup.array.toward(path));
    };
    // A stated angle has no deviation, and cannot be ambiguous.
    const auto is_ambiguous_user = [&](const user_estimate& user) {
        return user.std_deg != 0 && is_ambiguous(user);
    };
    if (std::any_of(out.targets.begin(), out.targets.end(), is_ambiguous) ||
        std::any_of(out.users.begin(), out.users.end(), is_ambiguous_user))
        out.warn(warn::ambiguous,
                 "an angle is ambiguous: a grating lobe of it lies in the field of view");
}

//! Clipping makes intermodulation products that look like further sources. That takes two sources.
void warn_of_overload(const frame_data& frame, result& out)
{
    std::uint64_t in_use = frame.info.clipped_channels;
    for (const int element : frame.unused_channels)
        in_use &= ~(std::uint64_t{1} << element);
    // A dwell's clutter is a source too, which the result does not list.
    const std::size_t sources = out.targets.size() + out.users.size() + (out.dwell_frames > 0);
    if (in_use && sources > 1)
        out.warn(warn::overload, "channels that clip are in use, and their distortion may make "
                                 "false targets; lower the gain");
}

} // namespace

void verdict::run(frame_data& frame, const std::optional<warning>& fault, result& out)
{
    out.warnings.insert(out.warnings.end(), d_standing.begin(), d_standing.end());
    if (fault) {
        out.warnings.push_back(*fault);
    } else {
        warn_of_grating_lobes(frame.setup, out);
        warn_of_overload(frame, out);
        for (const warning& finding : d_wiring.run(frame, out))
            if (!out.has({finding.code.c_str(), true}))
                out.warnings.push_back(finding);
    }
    if (out.has(warn::lone_channel)) {
        out.targets.clear();
        out.images.clear();
    }
    if ((out.info.flags & frame_flags::carrier_tone) && out.targets.empty() && out.users.empty())
        out.warn(
            warn::carrier_tone,
            "the strongest signal is on the carrier itself, and is left out as the receiver's "
            "DC; if it is your source, tune it off the carrier, or set keep_dc = true in [radio]");
}

user_estimate* report_user(const station& setup, int band, const direction& toward,
                           const direction_variance& variance, bool is_known, result& out)
{
    const band_config& config = setup.bands[band];
    if (!is_known && !setup.array.is_in_view(toward, variance)) {
        out.warn(warn::user_out_of_view,
                 "the user of band " + config.name + " is outside the field of view");
        return nullptr;
    }
    user_estimate& user = out.users.emplace_back();
    setup.array.describe(toward, variance, user, is_known ? config.user_angle_deg : std::nullopt);
    user.band = config.name;
    return &user;
}

void check_noise_floor(const frame_data& frame, int band, double floor, double echoes, result& out)
{
    const slice* part = central_slice(frame, only(band));
    const int size = frame.setup.elements();
    if (!part || part->snapshots < 2 * size)
        return;
    // The part of a channel that the others cannot predict is an upper bound on its noise.
    const double noise = hermitian_inverse(part->measured).diagonal().real().cwiseInverse().sum() /
                         (size - part->channel_nulls) / (1 - size / part->snapshots);
    if (floor > assumed::interference_over_noise * noise + assumed::least_mismatch * echoes)
        out.warn(warn::interference,
                 "band " + frame.setup.bands[band].name +
                     " holds a signal that its sender's symbols do not explain: an interferer, or "
                     "further transmit streams, whose echoes are missed");
}

void warn_of_count(std::size_t found, std::size_t wanted, result& out)
{
    if (found < wanted)
        out.warn(warn::fewer_targets, "only " + std::to_string(found) + " of " +
                                          std::to_string(wanted) +
                                          " targets can be told from noise and from each other");
    if (found > wanted)
        out.warn(warn::more_sources, "there are more sources than the " + std::to_string(wanted) +
                                         " asked for; the surest are reported");
}

void warn_of_no_reference(const band_config& band, result& out)
{
    out.warn(warn::no_reference,
             "what band " + band.name + " sent is not known, so it gives angles but no ranges");
}

void warn_of_wrong_pilots(const band_config& band, const std::string& outcome, result& out)
{
    out.warn(warn::wrong_pilots,
             "band " + band.name + " holds a signal that its pilots do not explain, and " +
                 outcome + "; check the pilots and the frame's start, or state its modulation");
}

void warn_of_poor_fit(result& out)
{
    out.warn(warn::poor_fit,
             "poor fit: the model leaves power unexplained; check the calibration, the geometry, "
             "the sources' distance and the number of targets");
}

} // namespace gr::hrf
