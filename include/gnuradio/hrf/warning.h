// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <string>

namespace gr::hrf
{

//! A kind of warning. Programs rely on the codes, so they never change; docs/results.md lists them.
struct warning_kind {
    const char* code;
    bool distrusts; //!< the angles may be outside their error bars, or the targets false
};

struct warning {
    warning(warning_kind kind, std::string text)
        : code(kind.code), text(std::move(text)), distrusts(kind.distrusts)
    {
    }
    warning() = default;

    std::string code, text;
    bool distrusts = false; //!< in a result that was read from a record, if any of them does
};

namespace warn
{
constexpr warning_kind gap{"gap", false};
constexpr warning_kind underflow{"underflow", true};
constexpr warning_kind skipped_frames{"skipped-frames", false};
constexpr warning_kind dead_channel{"dead-channel", false};
constexpr warning_kind clipping{"clipping", false};
constexpr warning_kind overload{"overload", true};
constexpr warning_kind unused_setting{"unused-setting", false};
constexpr warning_kind spill{"band-leakage", false};
constexpr warning_kind user_out_of_view{"user-out-of-view", false};
constexpr warning_kind iq_image{"iq-image", true};
constexpr warning_kind more_sources{"more-sources", false};
constexpr warning_kind fewer_targets{"fewer-targets", false};
constexpr warning_kind wrong_pilots{"wrong-pilots", false};
constexpr warning_kind interference{"interference", true};
constexpr warning_kind lone_channel{"lone-channel", true};
constexpr warning_kind retuned{"retuned", true};
constexpr warning_kind no_timing{"no-timing", true};
constexpr warning_kind unusable{"unusable-frame", true};
constexpr warning_kind wrong_rate{"wrong-rate", true};
constexpr warning_kind wrong_frequency{"wrong-frequency", true};
constexpr warning_kind poor_fit{"poor-fit", true};
constexpr warning_kind weak_evidence{"weak-evidence", true};
constexpr warning_kind coherent{"coherent-targets", true};
constexpr warning_kind ambiguous{"ambiguous-angle", true};
constexpr warning_kind weak_reference{"weak-reference", true};
constexpr warning_kind stale_calibration{"stale-calibration", true};
constexpr warning_kind channel_order{"channel-order", true};
constexpr warning_kind channel_delay{"channel-delay", true};
constexpr warning_kind mirrored_spectrum{"mirrored-spectrum", true};
constexpr warning_kind user_timing{"user-timing", true};
constexpr warning_kind misread{"misread-input", true};
constexpr warning_kind carrier_tone{"carrier-tone", false};
constexpr warning_kind moving_user{"moving-user", false};
constexpr warning_kind folded_speed{"folded-speed", false};
constexpr warning_kind range_zero{"range-zero", true};
constexpr warning_kind doppler_only{"doppler-only", false};
constexpr warning_kind short_dwell{"short-dwell", false};
constexpr warning_kind no_still_reference{"no-still-reference", true};
constexpr warning_kind undecided{"poor-decisions", false};
constexpr warning_kind wrong_modulation{"wrong-modulation", false};
constexpr warning_kind no_reference{"no-reference", false};
} // namespace warn

} // namespace gr::hrf
