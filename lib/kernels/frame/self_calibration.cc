// SPDX-License-Identifier: GPL-3.0-or-later

#include "self_calibration.h"

#include "background.h"
#include "direct_path.h"
#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"
#include "kernels/require.h"
#include "subspace_calibration.h"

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

self_calibration::self_calibration(const station& setup, covariance_detector detector)
    : d_detector(std::move(detector))
{
    for (const band_config& band : setup.bands) {
        require(!band.calibrates || band.user_angle_deg, "calibrating from band ", band.name,
                " needs its user's angle");
        if (band.calibrates)
            d_carriers.resize(setup.carriers.size());
    }
    for (int index = 0; index < setup.band_count() && is_on(); ++index) {
        const band_config& band = setup.bands[index];
        int& chosen = d_carriers[band.carrier].user_band;
        if (band.calibrates || (band.user_angle_deg && chosen < 0))
            chosen = index;
    }
}

std::optional<self_calibration::measurement> self_calibration::measure_user(const frame_data& frame,
                                                                            int band)
{
    const manifold& array = frame.setup.array;
    const direction user = array.toward(*frame.setup.bands[band].user_angle_deg);
    cvector total = cvector::Zero(array.elements());
    double margin = 0, information = 0, direct = 0, echoes = 0;
    for (const slice& part : frame.slices) {
        if (part.band != band)
            continue;
        const strongest_path path = find_strongest(part);
        const cvector errors =
            path.direction.cwiseProduct(array.steer(part.frequency, {user}).conjugate());
        // An eigenvector's own phase is arbitrary.
        total += errors * std::polar(1.0, -std::arg(total.dot(errors)));
        margin += path.lead();
        information += 2 * part.snapshots * path.power / std::max(path.rest, 1e-12 * path.power);
        direct += path.power;
        echoes += echo_power(part, path);
    }
    if (!(margin > 0))
        return {};
    // An echo that is coherent with the direct path does not average out. It biases each phase by
    // its relative amplitude times a sine.
    return measurement{correction(total).conjugate(), 1 / information, echoes / direct / 2};
}

void self_calibration::follow_targets(const frame_data& frame, int carrier, const result& detected)
{
    const station& setup = frame.setup;
    carrier_phases& phases = d_carriers[carrier];
    const slice* part = central_slice(frame, setup.carriers[carrier]);
    std::vector<direction> known;
    double slope_variance = 0; // the phase variance equivalent to the targets' error bars
    for (const target_estimate& target : detected.targets) {
        const direction toward = known.emplace_back(setup.array.toward(target));
        const double deviation =
            target.std_deg * setup.array.per_degree(target.angle_deg, 0).coordinate;
        slope_variance += std::pow(deviation / detected.targets.size(), 2) /
                          setup.array.from_phase_errors(1, toward).coordinate;
    }
    const auto now = part && !known.empty() && !detected.has(warn::poor_fit)
                         ? fit_channel_phases(setup, *part, known)
                         : std::nullopt;
    // Some phases map any lone source onto any direction, so they cannot be verified. Keep such
    // phases only while each frame confirms them.
    if (frame.has_stepped || frame.info.flags & frame_flags::retuned ||
        (!now && !phases.is_verified))
        phases = {};
    if (!now)
        return;
    phases.update({now->errors, now->variance + slope_variance, 0}, frame.unused_channels);
    phases.is_verified = now->sources > 1 || (phases.is_verified && phases.frames > 1);
}

std::optional<cmatrix> self_calibration::background_correction(const station& setup) const
{
    cmatrix factors = cmatrix::Ones(setup.elements(), setup.carriers.size());
    const auto has_background = [](const band_config& band) { return !band.background.empty(); };
    if (std::none_of(setup.bands.begin(), setup.bands.end(), has_background))
        return factors;
    frame_data empty(setup);
    for (std::size_t carrier = 0; carrier < d_carriers.size(); ++carrier) {
        const int band = d_carriers[carrier].user_band;
        std::optional<measurement> then;
        if (band >= 0 && has_background(setup.bands[band])) {
            for (slice& part : empty.slices) {
                if (part.band == band) {
                    part.measured = stored_background(setup, band, part.subband);
                    part.snapshots = 1;
                    part.nuisance.resize(setup.elements(), 0);
                }
            }
            then = measure_user(empty, band);
        }
        const cvector& errors = then ? then->errors : d_carriers[carrier].errors;
        if (errors.size() == 0)
            return {};
        factors.col(carrier) = correction(errors);
    }
    return factors;
}

void self_calibration::carrier_phases::update(const measurement& now,
                                              const std::vector<int>& unused_channels)
{
    if (errors.size() == 0) {
        errors = now.errors;
        frames = 1;
    } else {
        // A phase common to all channels is arbitrary.
        const cvector aligned = now.errors * std::polar(1.0, -std::arg(errors.dot(now.errors)));
        rvector steps = aligned.cwiseProduct(errors.conjugate()).array().arg();
        for (const int n : unused_channels)
            steps[n] = 0;
        const double scatter = steps.squaredNorm() / (steps.size() - unused_channels.size() - 1) /
                               (now.variance * (1 + 1 / frames));
        const double limit = assumed::phase_step_ratio * excess;
        frames = scatter > limit ? 1 : std::min(frames + 1, assumed::phase_memory_frames);
        errors += (aligned - errors) / frames;
        // Moving echoes scatter the phases more than noise does. Learn that, clipped to ignore a
        // step.
        excess =
            std::max(excess + (std::min(scatter, limit) - excess) / assumed::memory_frames, 1.0);
    }
    variance = now.variance / frames + now.bias_variance;
}

void self_calibration::correct(frame_data& frame, int carrier) const
{
    const carrier_phases& phases = d_carriers[carrier];
    if (phases.errors.size() == 0)
        return;
    if (frame.corrections.size() == 0)
        frame.corrections.setOnes(frame.setup.elements(), d_carriers.size());
    const cvector undo = frame.corrections.col(carrier) = correction(phases.errors);
    frame.correction_variance = std::max(frame.correction_variance, phases.variance);
    for (slice& part : frame.slices)
        if (frame.setup.carriers[carrier][part.band])
            part.measured = undo.asDiagonal() * part.measured * undo.conjugate().asDiagonal();
}

void self_calibration::apply(frame_data& frame, result& out)
{
    const station& setup = frame.setup;
    band_set with_users;
    for (std::size_t carrier = 0; carrier < d_carriers.size(); ++carrier) {
        carrier_phases& phases = d_carriers[carrier];
        if (phases.user_band < 0)
            continue;
        if (const auto now = measure_user(frame, phases.user_band))
            phases.update(*now, frame.unused_channels);
        else
            out.warn(warn::weak_reference,
                     "the user of band " + setup.bands[phases.user_band].name +
                         " is too weak to calibrate from; the last correction stands");
        correct(frame, carrier);
        if (phases.errors.size() > 0)
            with_users |= setup.carriers[carrier] & frame.bands;
    }

    std::optional<result> detected;
    for (std::size_t carrier = 0; carrier < d_carriers.size() && with_users.any(); ++carrier) {
        if (d_carriers[carrier].user_band >= 0)
            continue;
        if (!detected)
            detected = d_detector(frame, with_users);
        follow_targets(frame, carrier, *detected);
        correct(frame, carrier);
        if (d_carriers[carrier].errors.size() > 0)
            continue;
        frame.uncalibrated |= setup.carriers[carrier];
        const int first = carrier * setup.elements();
        out.warn(warn::weak_reference,
                 "channels " + std::to_string(first) + " to " +
                     std::to_string(first + setup.elements() - 1) +
                     " are left out: their carrier has no user at a known angle, and the other "
                     "carriers' targets do not give their phases");
    }
    frame.keep_only(~frame.uncalibrated);

    out.channel_phase_deg.clear();
    for (const auto factors : frame.corrections.colwise())
        for (const cf64 factor : factors)
            out.channel_phase_deg.push_back(std::arg(factors[0] * std::conj(factor)) / rad_per_deg);
}

} // namespace gr::hrf
