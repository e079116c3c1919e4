// SPDX-License-Identifier: GPL-3.0-or-later

#include "wiring.h"

#include "direct_path.h"
#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"

#include <numeric>

namespace gr::hrf
{
namespace
{

// These bound the time.
constexpr int frames_between_checks = 32, most_witnesses = 4;

//! The strong paths of one slice, as orthonormal columns.
struct witness {
    const slice* part;
    cmatrix paths;
};

bool is_middle(const station& setup, const slice& part)
{
    return part.subband == int(setup.frequency_index[part.band].size()) / 2;
}

//! Those at known angles come first.
std::vector<witness> direct_paths(frame_data& frame)
{
    const band_set usable = find_direct_paths(frame) & ~frame.unmodelled;
    std::vector<witness> found;
    for (const bool known : {true, false})
        for (const slice& part : frame.slices)
            if (usable[part.band] && found.size() < most_witnesses &&
                is_middle(frame.setup, part) &&
                frame.setup.bands[part.band].user_angle_deg.has_value() == known)
                found.push_back({&part, part.direct});
    return found;
}

//! The first band's signal subspace, if it leaves most of the array free.
std::vector<witness> strong_paths(const frame_data& frame)
{
    const slice& part =
        frame.slices[std::min(frame.setup.frequency_index[0].size() / 2, frame.slices.size() - 1)];
    const eigensystem found = hermitian_eigen(part.measured);
    const int size = found.values.size();
    const int count =
        (found.values.array() > 2 * assumed::clutter_over_noise * found.values[size - 1]).count();
    if (count == 0 || 2 * count >= size || part.nuisance.cols() > 0)
        return {};
    return {{&part, found.vectors.leftCols(count)}};
}

//! The mean share of the paths that the array cannot explain, with channels in this order.
double mismatch(const station& setup, const std::vector<witness>& witnesses,
                const std::vector<int>& order)
{
    double total = 0;
    rvector match;
    for (const auto& [part, paths] : witnesses) {
        setup.coarse.evaluate(part->frequency, outer(paths(order, Eigen::all)), match);
        const auto& known_deg = setup.bands[part->band].user_angle_deg;
        const auto peaks = setup.coarse.peaks(match, setup.array.whole());
        double best = 0;
        for (int i = 0; i < std::min<int>(paths.cols(), peaks.size()); ++i)
            best += known_deg && i == 0
                        ? setup.coarse.value_at(
                              match, {setup.array.toward(*known_deg).coordinate, peaks[0].tilt})
                        : peaks[i].value;
        total += 1 - best / paths.cols() / (setup.elements() - part->nuisance.cols());
    }
    return total / witnesses.size();
}

std::optional<warning> find_order(const station& setup, const std::vector<witness>& witnesses,
                                  std::vector<int> order, double as_wired)
{
    std::vector<std::pair<double, std::string>> trials{
        {mismatch(setup, witnesses, {order.rbegin(), order.rend()}),
         "the channels look reversed, which mirrors every angle"}};
    // With few elements, almost any path matches some order.
    for (int i = 0; i < setup.elements() && setup.elements() >= 4; ++i) {
        for (int j = 0; j < i; ++j) {
            std::swap(order[i], order[j]);
            trials.emplace_back(mismatch(setup, witnesses, order), "channels " + std::to_string(j) +
                                                                       " and " + std::to_string(i) +
                                                                       " look swapped");
            std::swap(order[i], order[j]);
        }
    }
    const double least = std::max(std::min_element(trials.begin(), trials.end())->first, 0.0);
    const double limit = std::min(assumed::stale_share, as_wired / 4);
    // On a symmetric array, two orders may be each other's mirror image.
    std::string text;
    for (const auto& [missed, name] : trials)
        if (missed < std::min(limit, 2 * least + limit / 10))
            text += (text.empty() ? "" : ", or ") + name;
    if (text.empty())
        return {};
    return warning{warn::channel_order, text + "; check the cables and their order"};
}

//! The witnesses' misfit, regressed on a phase step at each channel.
struct step_fit {
    //! After taking out `step_rad` from channel `first` on, and whatever the echoes could add.
    step_fit(const station& setup, const std::vector<witness>& witnesses,
             const std::vector<direction>& echoes, int first = 0, double step_rad = 0)
        : along(rvector::Zero(setup.elements())), length(along.array() + 1e-9)
    {
        const int size = setup.elements();
        rvector match;
        for (const auto& [part, paths] : witnesses) {
            cvector path = paths.col(0), response(size), slope(size);
            path.tail(size - first) *= std::polar(1.0, -step_rad);
            setup.coarse.evaluate(part->frequency, outer(path), match);
            setup.array.steer(part->frequency, setup.coarse.peaks(match, setup.array.whole())[0],
                              response.data(), slope.data());
            const cmatrix free =
                complement(side_by_side(response, setup.array.steer(part->frequency, echoes)));
            const cvector turn = product(free, slope).normalized();
            const auto unexplained = [&](const cvector& change) {
                const cvector rest = product(free, change);
                return (rest - turn * turn.dot(rest).real()).eval();
            };
            const cvector errors = unexplained(path * (double(size) / response.dot(path)));
            misfit += errors.squaredNorm();
            for (int from = 2; from <= size - 2; ++from) {
                cvector step = response * cf64(0, 1);
                step.head(from).setZero();
                step = unexplained(step);
                along[from] += step.dot(errors).real();
                length[from] += step.squaredNorm();
            }
        }
    }

    rvector along, length;
    double misfit = 0;
};

/*!
 * Radios drift apart, so the channels from one on may share a phase. Most of such a step is a
 * slope, which moves every angle and leaves no trace; the rest shows in each strong path alike.
 */
std::optional<warning> find_step(const station& setup, const std::vector<witness>& witnesses,
                                 const std::vector<direction>& echoes)
{
    const int size = setup.elements(), degrees = 2 * (size - int(echoes.size())) - 3;
    // On a panel, a step from one row on is a change of elevation.
    if (setup.array.has_elevation() || degrees < 5 ||
        int(witnesses.size()) * degrees < assumed::step_degrees || witnesses[0].paths.cols() > 1)
        return {};
    step_fit fit(setup, witnesses, echoes);
    int first;
    const double misfit = fit.misfit;
    if (!((fit.along.array().square() / fit.length.array()).maxCoeff(&first) >
          assumed::step_share / 2 * misfit))
        return {};
    double step_rad = 0;
    for (int round = 0; round < 3; ++round) {
        step_rad += fit.along[first] / fit.length[first];
        fit = step_fit(setup, witnesses, echoes, first, step_rad);
    }
    if (!(fit.misfit < (1 - assumed::step_share) * misfit) ||
        step_rad * step_rad < std::max(assumed::smallest_step, 4 * setup.phase_variance))
        return {};
    // Rounded, so that the text stays the same from frame to frame.
    const long step_deg =
        std::max(5 * std::lround(std::abs(std::remainder(step_rad, 2 * pi)) / rad_per_deg / 5), 5L);
    return warning{warn::stale_calibration,
                   "the calibration looks stale: channels " + std::to_string(first) + " to " +
                       std::to_string(size - 1) + " are about " + std::to_string(step_deg) +
                       " degrees off the others, which shifts every angle"};
}

std::optional<warning> diagnose(frame_data& frame, const result& so_far, bool doubtful)
{
    const station& setup = frame.setup;
    std::vector<witness> witnesses = direct_paths(frame);
    const bool has_users = !witnesses.empty();
    if (!has_users && setup.elements() >= 4)
        witnesses = strong_paths(frame);
    if (frame.unused_channels.empty()) {
        std::vector<direction> echoes;
        for (const target_estimate& target : so_far.targets)
            echoes.push_back(setup.array.toward(target));
        auto step = find_step(setup, witnesses, {});
        if (!step && has_users && !echoes.empty())
            step = find_step(setup, witnesses, echoes);
        if (step)
            return step;
    }
    std::vector<int> order(setup.elements());
    std::iota(order.begin(), order.end(), 0);
    const double as_wired = witnesses.empty() ? 0 : mismatch(setup, witnesses, order);
    if (as_wired < std::max(assumed::stale_share, 4 * (setup.gain_variance + setup.phase_variance)))
        return {};
    // One witness can match some order by chance, so the fit must have had its doubts too.
    if (doubtful || witnesses.size() > 1 || as_wired > assumed::poor_response_error)
        if (const auto finding = find_order(setup, witnesses, order, as_wired))
            return finding;
    if (!has_users || !doubtful)
        return {};
    return warning{warn::stale_calibration,
                   "the calibration looks stale, or a known angle is wrong: the users' "
                   "direct paths do not match the array"};
}

} // namespace

const std::optional<warning>& wiring_check::run(frame_data& frame, const result& so_far)
{
    const auto& bands = frame.setup.bands;
    const bool doubtful = so_far.has(warn::poor_fit) || so_far.has(warn::coherent) ||
                          std::any_of(bands.begin(), bands.end(), [](const band_config& band) {
                              return band.user_angle_deg && !band.calibrates;
                          });
    const bool has_broken = frame.info.flags & (frame_flags::after_gap | frame_flags::retuned);
    if (--d_frames_until_check < 0 || has_broken ||
        (doubtful ? !d_was_doubtful : d_was_doubtful && d_finding)) {
        d_finding = diagnose(frame, so_far, doubtful);
        d_frames_until_check = frames_between_checks;
        d_was_doubtful = doubtful;
    }
    return d_finding;
}

} // namespace gr::hrf
