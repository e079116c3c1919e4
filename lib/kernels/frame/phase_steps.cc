// SPDX-License-Identifier: GPL-3.0-or-later

#include "phase_steps.h"

#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"

namespace gr::hrf
{

phase_step_detector::phase_step_detector(int elements, int carrier)
    : d_carrier(carrier), d_steps_rad(elements)
{
}

//! By least squares, for each split that leaves two channels or more on either side.
phase_step_detector::step phase_step_detector::fit_step() const
{
    const int size = d_now.rows();
    cmatrix cross = cmatrix::Zero(size, size);
    rmatrix energy = rmatrix::Zero(size, size);
    for (int column = 0; column < d_now.cols(); column += size) {
        const auto before = d_usual.middleCols(column, size);
        cross += d_now.middleCols(column, size).cwiseProduct(before.conjugate());
        energy += before.cwiseAbs2();
    }
    step best{0, 1, 0};
    for (int first = 2; first <= size - 2; ++first) {
        const double block = energy.bottomLeftCorner(size - first, first).sum();
        const cf64 factor = cross.bottomLeftCorner(size - first, first).sum() / block;
        // The block and its conjugate both change.
        if (const double explained = 2 * std::norm(factor - 1.0) * block;
            explained > best.explained)
            best = {first, factor, explained};
    }
    return best;
}

//! On a panel or a small circle, one source's move can shift half the channels by one phase.
bool phase_step_detector::may_be_a_moved_source(const station& setup) const
{
    if (setup.array.is_line() && !setup.array.has_elevation())
        return false;
    const int size = d_now.rows();
    cmatrix sum = cmatrix::Zero(size, size);
    for (int column = 0; column < d_usual.cols(); column += size)
        sum += d_usual.middleCols(column, size);
    const rvector powers = hermitian_eigen(sum).values;
    return powers[1] <
           assumed::clutter_over_noise * powers[size - 1] + assumed::step_remainder * powers[0];
}

bool phase_step_detector::is_step(const step& found, double change, const station& setup) const
{
    const double rest = change - found.explained;
    return found.explained > std::max(assumed::sudden_change * d_usual_explained, rest) &&
           rest < 2 * d_usual_change + assumed::step_remainder * change &&
           !may_be_a_moved_source(setup);
}

void phase_step_detector::run(frame_data& frame)
{
    const int size = frame.setup.elements();
    const band_set bands = frame.bands & frame.setup.carriers[d_carrier];
    const auto is_on_carrier = [&](const slice& part) { return bands[part.band]; };
    d_now.resize(size,
                 size * std::count_if(frame.slices.begin(), frame.slices.end(), is_on_carrier));
    double chance = 0; // the squared change between two frames of noise
    int column = 0;
    for (const slice& part : frame.slices) {
        if (!is_on_carrier(part))
            continue;
        d_now.middleCols(column, size) = part.measured * (1 / part.measured.trace().real());
        chance += 2 / part.snapshots;
        column += size;
    }

    if (bands != d_bands || d_now.cols() != d_usual.cols() || bands.none()) {
        d_usual = d_now;
        d_bands = bands;
        d_frames = 1;
        d_frames_stepped = 0;
        d_usual_change = std::max(d_usual_change, chance);
        d_usual_explained = std::max(d_usual_explained, chance / size);
        return;
    }

    const double change = (d_now - d_usual).squaredNorm();
    const step found = fit_step();
    if (is_step(found, change, frame.setup)) {
        frame.has_stepped |= ++d_frames_stepped == 1;
        frame.has_changed |= d_frames_stepped <= assumed::lasting_step_frames;
        // |factor| < 1 if the phases move within a frame, as an unlocked radio's do.
        if (d_frames_stepped >= assumed::lasting_step_frames &&
            std::norm(found.factor) > assumed::same_path) {
            d_steps_rad[found.first_channel] += std::arg(found.factor);
            d_usual = d_now;
            d_frames = 1;
            d_frames_stepped = 0;
        }
        return;
    }
    const auto follow = [](double& usual, double now) {
        const bool is_sudden = now > assumed::sudden_change * usual;
        usual += (std::min(now, assumed::sudden_change * usual) - usual) / assumed::memory_frames;
        usual = std::max(usual, 1e-12);
        return is_sudden;
    };
    // After a change of scene the old mean would keep the usual change high, and hide the next.
    const bool is_new_scene = follow(d_usual_change, change);
    frame.has_changed |= is_new_scene;
    frame.has_changed |= follow(d_usual_explained, found.explained);
    d_frames_stepped = 0;
    d_frames = is_new_scene ? 1 : std::min(d_frames + 1, assumed::memory_frames);
    d_usual += (d_now - d_usual) * (1.0 / d_frames);
}

std::optional<warning> phase_step_detector::finding() const
{
    const int size = d_steps_rad.size(), origin = d_carrier * size;
    for (int first = 0; first < size; ++first)
        if (std::pow(std::remainder(d_steps_rad[first], 2 * pi), 2) > assumed::smallest_step)
            return phase_step_warning(origin + first, origin + size - 1, d_steps_rad[first]);
    if (d_frames_stepped > 0)
        return warning{warn::stale_calibration,
                       "some channels' phases have just stepped against the others'"};
    return {};
}

warning phase_step_warning(int first_channel, int last_channel, double step_rad)
{
    const long step_deg =
        std::max(5 * std::lround(std::abs(std::remainder(step_rad, 2 * pi)) / rad_per_deg / 5), 5L);
    return {warn::stale_calibration,
            "the calibration looks stale: channels " + std::to_string(first_channel) + " to " +
                std::to_string(last_channel) + " are about " + std::to_string(step_deg) +
                " degrees off the others, which shifts every angle"};
}

} // namespace gr::hrf
