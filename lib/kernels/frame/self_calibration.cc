// SPDX-License-Identifier: GPL-3.0-or-later

#include "self_calibration.h"

#include "background.h"
#include "direct_path.h"
#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"
#include "kernels/require.h"

namespace gr::hrf
{
namespace
{

cvector correction(const cvector& errors)
{
    return errors.unaryExpr([](cf64 value) { return std::polar(1.0, -std::arg(value)); });
}

//! What a slice holds beside its strongest path and the noise.
double echo_power(const slice& part, const strongest_path& path)
{
    const int dims = part.measured.rows() - part.nuisance.cols();
    // The least eigenvalue of noise is this share of its power (Marchenko and Pastur).
    const double edge = std::pow(1 - std::sqrt(std::min(dims / part.snapshots, 0.25)), 2);
    const double noise = hermitian_eigen(part.measured).values[dims - 1] / edge;
    return std::max(path.rest - (dims - 1) * noise, 0.0);
}

} // namespace

self_calibration::self_calibration(const station& setup)
{
    for (int band = 0; band < setup.band_count(); ++band) {
        if (!setup.bands[band].calibrates)
            continue;
        require(setup.bands[band].user_angle_deg.has_value(), "calibrating from band ",
                setup.bands[band].name, " needs its user's angle");
        require(setup.carriers[setup.bands[band].carrier] == (setup.uplinks | setup.downlinks),
                "calibrate_from: band ", setup.bands[band].name,
                " shows only its own carrier's phases, and the station has others");
        d_band = band;
    }
}

std::optional<self_calibration::measurement>
self_calibration::measure(const frame_data& frame) const
{
    const manifold& array = frame.setup.array;
    const direction user = array.toward(*frame.setup.bands[d_band].user_angle_deg);
    cvector total = cvector::Zero(array.elements());
    double lead = 0, information = 0, direct = 0, echoes = 0;
    for (const slice& part : frame.slices) {
        if (part.band != d_band)
            continue;
        const strongest_path path = find_strongest(part);
        const cvector errors =
            path.direction.cwiseProduct(array.steer(part.frequency, {user}).conjugate());
        // An eigenvector's own phase is arbitrary.
        total +=
            errors *
            std::polar(
                1.0,
                -std::arg((d_errors.size() > 0 && total.isZero(0) ? d_errors : total).dot(errors)));
        lead += path.lead();
        information += 2 * part.snapshots * path.power / std::max(path.rest, 1e-12 * path.power);
        direct += path.power;
        echoes += echo_power(part, path);
    }
    if (!(lead > 0))
        return {};
    return measurement{total.unaryExpr([](cf64 value) { return std::polar(1.0, std::arg(value)); }),
                       1 / information, echoes / direct};
}

std::optional<cvector> self_calibration::background_correction(const station& setup) const
{
    if (d_band < 0 || setup.bands[d_band].background.empty())
        return cvector::Ones(setup.elements());
    frame_data empty(setup);
    for (slice& part : empty.slices) {
        if (part.band == d_band) {
            part.measured = stored_background(setup, part.band, part.subband);
            part.snapshots = 1;
            part.nuisance.resize(setup.elements(), 0);
        }
    }
    if (const auto then = measure(empty))
        return correction(then->errors);
    return d_errors.size() > 0 ? std::optional(correction(d_errors)) : std::nullopt;
}

void self_calibration::update(const measurement& now, const std::vector<int>& unused_channels)
{
    if (d_errors.size() == 0) {
        d_errors = now.errors;
        d_frames = 1;
        return;
    }
    rvector steps = now.errors.cwiseProduct(d_errors.conjugate()).array().arg();
    for (const int n : unused_channels)
        steps[n] = 0;
    const double excess = steps.squaredNorm() / (steps.size() - unused_channels.size() - 1) /
                          (now.variance * (1 + 1 / d_frames));
    const double limit = assumed::phase_step_ratio * d_excess;
    d_frames = excess > limit ? 1 : std::min(d_frames + 1, assumed::phase_memory_frames);
    d_errors += (now.errors - d_errors) / d_frames;
    // Moving echoes make the direct path scatter more than noise does. One step must not count.
    d_excess =
        std::max(d_excess + (std::min(excess, limit) - d_excess) / assumed::memory_frames, 1.0);
}

void self_calibration::apply(frame_data& frame, result& out)
{
    if (d_band < 0)
        return;
    if (const auto now = measure(frame)) {
        update(*now, frame.unused_channels);
        // An echo that stays in step with the direct path does not average out. It turns each
        // phase by its relative amplitude times a sine.
        d_variance = now->variance / d_frames + now->echo_share / 2;
    } else {
        out.warn(warn::weak_reference,
                 "the user of band " + frame.setup.bands[d_band].name +
                     " is too weak to calibrate from; the last correction stands");
    }
    if (d_errors.size() == 0)
        return;
    const cvector& undo = frame.correction = correction(d_errors);
    frame.correction_variance = d_variance;
    for (slice& part : frame.slices)
        part.measured = undo.asDiagonal() * part.measured * undo.conjugate().asDiagonal();
    out.channel_phase_deg.clear();
    for (const cf64 error : d_errors)
        out.channel_phase_deg.push_back(std::arg(error * std::conj(d_errors[0])) / rad_per_deg);
}

} // namespace gr::hrf
