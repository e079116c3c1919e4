// SPDX-License-Identifier: GPL-3.0-or-later

#include "self_calibration.h"

#include "background.h"
#include "direct_path.h"
#include "kernels/assumptions.h"
#include "kernels/require.h"

namespace gr::hrf
{
namespace
{

cvector correction(const cvector& errors)
{
    return errors.unaryExpr([](cf64 value) { return std::polar(1.0, -std::arg(value)); });
}

} // namespace

self_calibration::self_calibration(const station& setup)
{
    for (int band = 0; band < setup.band_count(); ++band) {
        if (!setup.bands[band].calibrates)
            continue;
        require(setup.bands[band].user_angle_deg.has_value(), "calibrating from band ",
                setup.bands[band].name, " needs its user's angle");
        d_band = band;
    }
}

std::optional<self_calibration::measurement>
self_calibration::measure(const frame_data& frame) const
{
    const manifold& array = frame.setup.array;
    const direction user = array.toward(*frame.setup.bands[d_band].user_angle_deg);
    cvector total = cvector::Zero(array.elements());
    double lead = 0, information = 0;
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
    }
    if (!(lead > 0))
        return {};
    return measurement{total.unaryExpr([](cf64 value) { return std::polar(1.0, std::arg(value)); }),
                       1 / information};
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
    } else {
        out.warn(warn::weak_reference,
                 "the user of band " + frame.setup.bands[d_band].name +
                     " is too weak to calibrate from; the last correction stands");
    }
    if (d_errors.size() == 0)
        return;
    const cvector undo = correction(d_errors);
    for (slice& part : frame.slices)
        part.measured = undo.asDiagonal() * part.measured * undo.conjugate().asDiagonal();
    for (const cf64 error : d_errors)
        out.channel_phase_deg.push_back(std::arg(error * std::conj(d_errors[0])) / rad_per_deg);
}

} // namespace gr::hrf
