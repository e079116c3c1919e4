// SPDX-License-Identifier: GPL-3.0-or-later

#include "wiring.h"

#include "direct_path.h"
#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"
#include "phase_steps.h"
#include "subspace_calibration.h"

#include <numeric>
#include <utility>

namespace gr::hrf
{
namespace
{

// Limits on the run time.
constexpr int frames_between_checks = 32, most_references = 4;

//! The strong paths of one slice, as orthonormal columns, to check the channels against.
struct reference_path {
    const slice* part;
    cmatrix paths;
};

//! The users' direct paths, those at known angles first.
std::vector<reference_path> direct_paths(frame_data& frame, const band_set& bands)
{
    const band_set usable = find_direct_paths(frame) & bands & ~frame.unmodelled;
    std::vector<reference_path> found;
    for (const bool known : {true, false})
        for (const slice& part : frame.slices)
            if (usable[part.band] && found.size() < most_references &&
                is_central(frame.setup, part) &&
                frame.setup.bands[part.band].user_angle_deg.has_value() == known)
                found.push_back({&part, part.direct});
    return found;
}

//! The first band's signal subspace, if it leaves most of the array free.
std::vector<reference_path> strong_paths(const frame_data& frame, const band_set& bands)
{
    const slice* part = central_slice(frame, bands);
    if (!part || part->nuisance.cols() > 0)
        return {};
    const cmatrix paths = signal_subspace(*part);
    if (paths.cols() == 0 || 2 * paths.cols() >= paths.rows())
        return {};
    return {{part, paths}};
}

double tolerated_mismatch(const frame_data& frame)
{
    return std::max(assumed::stale_share, 4 * (frame.setup.gain_variance + frame.phase_variance()));
}

std::vector<int> in_order(const station& setup)
{
    std::vector<int> order(setup.elements());
    std::iota(order.begin(), order.end(), 0);
    return order;
}

//! The mean share of the paths that the array cannot explain, with channels in this order.
double mismatch(const station& setup, const std::vector<reference_path>& references,
                const std::vector<int>& order)
{
    double total = 0;
    rvector match;
    for (const auto& [part, paths] : references) {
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
    return total / references.size();
}

//! `mismatch` scores an order of the channels.
template <typename Mismatch>
std::optional<warning> find_order(const station& setup, Mismatch mismatch, int first_channel)
{
    std::vector<int> order = in_order(setup);
    const double as_wired = mismatch(order);
    std::vector<std::pair<double, std::string>> trials{
        {mismatch({order.rbegin(), order.rend()}),
         "the channels look reversed, which mirrors every angle"}};
    // With few elements, almost any path matches some order.
    for (int i = 0; i < setup.elements() && setup.elements() >= 4; ++i) {
        for (int j = 0; j < i; ++j) {
            std::swap(order[i], order[j]);
            trials.emplace_back(mismatch(order), "channels " + std::to_string(first_channel + j) +
                                                     " and " + std::to_string(first_channel + i) +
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

//! The reference paths' misfit, regressed on a phase step at each channel.
struct step_fit {
    //! After taking out `step_rad` from channel `first` on, and whatever the echoes could add.
    step_fit(const station& setup, const std::vector<reference_path>& references,
             const std::vector<direction>& echoes, int first = 0, double step_rad = 0)
        : along(rvector::Zero(setup.elements())), length(along.array() + 1e-9)
    {
        const int size = setup.elements();
        rvector match;
        for (auto [part, paths] : references) {
            paths.bottomRows(size - first) *= std::polar(1.0, -step_rad);
            setup.coarse.evaluate(part->frequency, outer(paths), match);
            const auto peaks = setup.coarse.peaks(match, setup.array.whole());
            const int count = std::min<int>(paths.cols(), peaks.size());
            std::vector<direction> sources(peaks.begin(), peaks.begin() + count);
            sources.insert(sources.end(), echoes.begin(), echoes.end());
            const cmatrix free = complement(setup.array.steer(part->frequency, sources));
            for (int index = 0; index < count; ++index)
                add(setup, *part, paths, peaks[index], free);
        }
    }

    //! One path. `free` projects off the responses of all that its slice holds.
    void add(const station& setup, const slice& part, const cmatrix& paths, const direction& toward,
             const cmatrix& free)
    {
        const int size = setup.elements();
        cvector response(size), slope(size);
        setup.array.steer(part.frequency, toward, response.data(), slope.data());
        const cvector path = product(paths, adjoint_product(paths, response));
        const cvector tangent = product(free, slope).normalized();
        const auto unexplained = [&](const cvector& change) {
            const cvector rest = product(free, change);
            return (rest - tangent * tangent.dot(rest).real()).eval();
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

    rvector along, length;
    double misfit = 0;
};

/*!
 * Radios drift apart, so the channels from some index on may share a phase error. Most of such a
 * step is a phase slope, which moves every angle and is unobservable. The remainder is the same in
 * every strong path, and is what this detects.
 */
std::optional<warning> find_step(const station& setup,
                                 const std::vector<reference_path>& references,
                                 const std::vector<direction>& echoes, int first_channel)
{
    const int size = setup.elements(), paths = references[0].paths.cols();
    const int degrees = 2 * (size - int(echoes.size()) - paths) - 1;
    // On a panel, a step from one row on is a change of elevation.
    if (setup.array.has_elevation() || degrees < 5 ||
        int(references.size()) * paths * degrees < assumed::step_degrees)
        return {};
    step_fit fit(setup, references, echoes);
    int first;
    const double misfit = fit.misfit;
    if (!((fit.along.array().square() / fit.length.array()).maxCoeff(&first) >
          assumed::step_share / 2 * misfit))
        return {};
    double step_rad = 0;
    for (int round = 0; round < 3; ++round) {
        step_rad += fit.along[first] / fit.length[first];
        fit = step_fit(setup, references, echoes, first, step_rad);
    }
    if (!(fit.misfit < (1 - assumed::step_share) * misfit) ||
        step_rad * step_rad < std::max(assumed::smallest_step, 4 * setup.phase_variance))
        return {};
    return phase_step_warning(first_channel + first, first_channel + size - 1, step_rad);
}

/*!
 * A delay shifts a channel's phase by a different amount in each band. So look for one channel
 * without which the users' direct paths match the array, and whose phase differs between users.
 */
std::optional<warning> find_late_channel(const station& setup,
                                         const std::vector<reference_path>& references,
                                         double as_wired, int first_channel)
{
    const int size = setup.elements(), count = references.size();
    if (count < 2 || count * (2 * size - 5) < assumed::step_degrees)
        return {};
    rvector match;
    for (int channel = 0; channel < size; ++channel) {
        if (!references[0].part->nuisance.row(channel).isZero())
            continue;
        std::vector<reference_path> mended = references;
        cf64 mean_error = 0;
        for (auto& [part, path] : mended) {
            const cf64 value = std::exchange(path(channel), 0);
            setup.coarse.evaluate(part->frequency, outer(path), match);
            const cvector response = setup.array.steer(
                part->frequency, {setup.coarse.peaks(match, setup.array.whole())[0]});
            const double expected_rad = std::arg(response[channel] * response.dot(path.col(0)));
            path(channel) = std::polar(path.norm() / std::sqrt(size - 1), expected_rad);
            // A long delay also decorrelates the channel within the band, so weigh by coherence.
            const double share =
                part->measured(channel, channel).real() / part->measured.trace().real();
            mean_error += std::polar(std::min(std::abs(value) / std::sqrt(share), 1.0) / count,
                                     std::arg(value) - expected_rad);
            path.normalize();
        }
        if (1 - std::norm(mean_error) > assumed::late_channel_spread &&
            mismatch(setup, mended, in_order(setup)) < (1 - assumed::step_share) * as_wired)
            return warning{warn::channel_delay,
                           "channel " + std::to_string(first_channel + channel) +
                               " looks late: its phase differs from band to band; start the "
                               "channels together, or remove it with hrf calibrate"};
    }
    return {};
}

/*!
 * Checks a carrier without users against the targets that the other carriers see. That finds even a
 * fault which yields a plausible scene, as a reversed line array does.
 */
std::optional<warning> compare_carriers(const frame_data& frame, int carrier,
                                        const covariance_detector& detector)
{
    const station& setup = frame.setup;
    const band_set &bands = setup.carriers[carrier], other_bands = frame.bands & ~bands;
    const slice* part = central_slice(frame, bands);
    if (!part || (bands & setup.uplinks).any() || other_bands.none())
        return {};
    const result detected = detector(frame, other_bands);
    std::vector<direction> known;
    for (const target_estimate& target : detected.targets)
        known.push_back(setup.array.toward(target));
    const cmatrix observed = signal_subspace(*part),
                  expected = span_of(setup.array.steer(part->frequency, known));
    if (detected.has(warn::poor_fit) || std::min(observed.cols(), expected.cols()) == 0 ||
        std::max(observed.cols(), expected.cols()) >= setup.elements() - 1)
        return {};
    const auto in = [&](const std::vector<int>& order) {
        return subspace_misfit(observed(order, Eigen::all), expected);
    };
    const double as_wired = in(in_order(setup));
    const int first_channel = carrier * setup.elements();
    // Noise alone moves a weak eigenvector by a little under 1 / snapshots in each dimension.
    if (as_wired < std::max(tolerated_mismatch(frame), 2 * setup.elements() / part->snapshots))
        return {};
    if (const auto finding = find_order(setup, in, first_channel))
        return finding;
    const auto phases = fit_channel_phases(setup, *part, known);
    if (!phases || phases->sources < 2 || phases->misfit > (1 - assumed::step_share) * as_wired)
        return {};
    return warning{warn::stale_calibration,
                   "the calibration looks stale, or a channel late: with other phases, channels " +
                       std::to_string(first_channel) + " to " +
                       std::to_string(first_channel + setup.elements() - 1) +
                       " would show the targets that the other carriers do"};
}

std::optional<warning> diagnose(frame_data& frame, int carrier, const result& so_far, bool suspect)
{
    const station& setup = frame.setup;
    const int first_channel = carrier * setup.elements();
    std::vector<reference_path> references = direct_paths(frame, setup.carriers[carrier]);
    const bool has_users = !references.empty();
    if (!has_users && setup.elements() >= 4)
        references = strong_paths(frame, setup.carriers[carrier]);
    if (references.empty())
        return {};
    if (frame.unused_channels.empty() && frame.corrections.size() == 0) {
        std::vector<direction> echoes;
        for (const target_estimate& target : so_far.targets)
            echoes.push_back(setup.array.toward(target));
        auto step = find_step(setup, references, {}, first_channel);
        if (!step && has_users && !echoes.empty())
            step = find_step(setup, references, echoes, first_channel);
        if (step)
            return step;
    }
    const auto in = [&](const std::vector<int>& order) {
        return mismatch(setup, references, order);
    };
    const double as_wired = in(in_order(setup));
    if (as_wired < tolerated_mismatch(frame))
        return {};
    // One path can match some order by chance, so ask for further evidence of a fault.
    if (suspect || references.size() > 1 || as_wired > assumed::poor_response_error)
        if (const auto finding = find_order(setup, in, first_channel))
            return finding;
    if (const auto finding = find_late_channel(setup, references, as_wired, first_channel))
        return finding;
    if (!has_users || !suspect)
        return {};
    return warning{warn::stale_calibration,
                   "the calibration looks stale, or a known angle is wrong: the users' "
                   "direct paths do not match the array"};
}

//! Whether a user's error bar is wider than a beam.
bool has_lost_user(const station& setup, const result& found)
{
    return std::any_of(found.users.begin(), found.users.end(), [&](const user_estimate& user) {
        return user.std_deg * setup.array.per_degree(user.angle_deg, 0).coordinate >
               setup.array.beamwidth();
    });
}

//! A faulty array splits one echo into several directions, all at one range and speed.
bool has_split_target(const result& found)
{
    const auto agree = [](double a, double b, double a_std, double b_std) {
        return std::pow(a - b, 2) < assumed::same_angle * (a_std * a_std + b_std * b_std);
    };
    for (auto first = found.targets.begin(); first != found.targets.end(); ++first)
        for (auto second = found.targets.begin(); second != first; ++second)
            if (const auto &a = first->where, &b = second->where;
                a && b && agree(a->range_m, b->range_m, a->range_std_m, b->range_std_m) &&
                agree(a->range_rate_mps, b->range_rate_mps, a->range_rate_std_mps,
                      b->range_rate_std_mps))
                return true;
    return false;
}

} // namespace

const std::vector<warning>& wiring_check::run(frame_data& frame, const result& so_far)
{
    const auto& bands = frame.setup.bands;
    const bool suspect = so_far.has(warn::poor_fit) || so_far.has(warn::coherent) ||
                         has_split_target(so_far) || has_lost_user(frame.setup, so_far) ||
                         std::any_of(bands.begin(), bands.end(), [](const band_config& band) {
                             return band.user_angle_deg && !band.calibrates;
                         });
    const bool has_broken = frame.info.flags & (frame_flags::after_gap | frame_flags::retuned);
    d_frames_until_check -= std::max<int>(so_far.dwell_frames, 1);
    if (d_frames_until_check < 0 || has_broken || frame.has_changed ||
        (suspect ? !d_was_suspect : d_was_suspect && !d_findings.empty())) {
        d_findings.clear();
        for (std::size_t carrier = 0; carrier < frame.setup.carriers.size(); ++carrier)
            if (const auto finding = diagnose(frame, carrier, so_far, suspect))
                d_findings.push_back(*finding);
        // A carrier with a known fault would also disagree with the sound ones, so compare only if
        // none was found.
        for (std::size_t carrier = 0; carrier < frame.setup.carriers.size() && d_findings.empty();
             ++carrier)
            if (const auto finding = compare_carriers(frame, carrier, d_detector))
                d_findings.push_back(*finding);
        d_frames_until_check = frames_between_checks;
        d_was_suspect = suspect;
    }
    return d_findings;
}

} // namespace gr::hrf
