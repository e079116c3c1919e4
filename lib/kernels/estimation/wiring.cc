#include "wiring.h"

#include "direct_path.h"

#include <numeric>

namespace gr::hrf
{
namespace
{

constexpr double stale_share = 0.03; // of a direct path's power, as 10 degrees rms of phase error
constexpr int frames_between_checks = 16;
constexpr int most_users = 4;

//! The mean share of the direct paths that the array cannot explain, with channels in this order.
double mismatch(const station& setup, const std::vector<const slice*>& paths,
                const std::vector<int>& order)
{
    double total = 0;
    rvector match;
    for (const slice* part : paths) {
        const cvector direction = part->direct(order);
        setup.coarse.evaluate(part->frequency, outer(direction), match);
        const auto& known_deg = setup.bands[part->band].user_angle_deg;
        const double best = known_deg
                                ? setup.coarse.value_at(match, setup.array.coordinate(*known_deg))
                                : setup.coarse.peaks(match, setup.array.whole())[0].value;
        total += 1 - best / (setup.elements() - part->nuisance.cols());
    }
    return total / paths.size();
}

std::string diagnose(frame_data& frame)
{
    const station& setup = frame.setup;
    const band_set usable = find_direct_paths(frame) & ~frame.unmodelled;
    std::vector<const slice*> paths;
    for (const bool known : {true, false})
        for (const slice& part : frame.slices)
            if (usable[part.band] && setup.bands[part.band].user_angle_deg.has_value() == known &&
                paths.size() < most_users &&
                part.subband == int(setup.frequency_index[part.band].size()) / 2)
                paths.push_back(&part);
    std::vector<int> order(setup.elements());
    std::iota(order.begin(), order.end(), 0);
    const double as_wired = paths.empty() ? 0 : mismatch(setup, paths, order);
    if (as_wired < std::max(stale_share, 4 * (setup.gain_variance + setup.phase_variance)))
        return {};

    std::string finding = "the calibration looks stale, or a known angle is wrong: the users' "
                          "direct paths do not match the array";
    double least = std::min(stale_share, as_wired / 4);
    const auto consider = [&](const std::vector<int>& trial, const std::string& text) {
        if (const double missed = mismatch(setup, paths, trial); missed < 0.9 * least) {
            least = missed;
            finding = text;
        }
    };
    consider(
        {order.rbegin(), order.rend()},
        "the channels look reversed, which mirrors every angle; check the cables and their order");
    // With few elements, almost any path matches some order.
    for (int i = 0; i < setup.elements() && setup.elements() >= 4; ++i) {
        for (int j = 0; j < i; ++j) {
            std::swap(order[i], order[j]);
            consider(order, "channels " + std::to_string(j) + " and " + std::to_string(i) +
                                " look swapped; check their cables");
            std::swap(order[i], order[j]);
        }
    }
    return finding;
}

} // namespace

const std::string& wiring_check::run(frame_data& frame, bool doubtful)
{
    if (!doubtful) {
        d_finding.clear();
        d_frames_until_check = 0;
    } else if (--d_frames_until_check < 0) {
        d_finding = diagnose(frame);
        d_frames_until_check = frames_between_checks;
    }
    return d_finding;
}

} // namespace gr::hrf
