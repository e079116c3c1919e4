// SPDX-License-Identifier: GPL-3.0-or-later

#include "rate_unfolder.h"

#include "assumptions.h"

#include <utility>

namespace gr::hrf
{
namespace
{

//! A body's strongest point can jump, but hardly twice by the same length.
constexpr std::size_t fewest_sightings = 3, most_sightings = 32;

} // namespace

void rate_unfolder::advance(double time_s, double period_mps)
{
    d_before = std::exchange(d_now, {});
    if (!(time_s > d_time_s))
        d_before.clear();
    d_time_s = time_s;
    d_period_mps = period_mps;
}

std::optional<double> rate_unfolder::offset_mps(const detection& target)
{
    chain found;
    double nearest = 1;
    for (const chain& known : d_before) {
        const double step_s = d_time_s - known.sightings.back().time_s;
        const double apart = std::max(
            {d_array.distance(known.last, target) / d_array.beamwidth() * 2,
             std::abs(known.last.rate_mps - target.rate_mps) / assumed::walking_mps,
             std::abs(known.last.range_m - target.range_m) /
                 (assumed::fastest_mps * step_s + 3 * target.range_std_m + assumed::limb_m)});
        if (apart < nearest) {
            nearest = apart;
            found = known;
            found.travel_m += step_s * (known.last.rate_mps + target.rate_mps) / 2;
        }
    }
    found.last = target;
    found.sightings.push_back({d_time_s, target.range_m - found.travel_m});
    if (found.sightings.size() > most_sightings)
        found.sightings.erase(found.sightings.begin());
    d_now.push_back(found);
    const int count = found.sightings.size();
    if (count < int(fewest_sightings))
        return {};
    Eigen::ArrayXd times_s(count), ranges_m(count);
    for (int i = 0; i < count; ++i) {
        times_s[i] = found.sightings[i].time_s - d_time_s;
        ranges_m[i] = found.sightings[i].unexplained_m;
    }
    times_s -= times_s.mean();
    ranges_m -= ranges_m.mean();
    const double spread = times_s.square().sum(), slope_mps = (times_s * ranges_m).sum() / spread;
    const double offset_mps = d_period_mps * std::round(slope_mps / d_period_mps);
    const double variance = std::max((ranges_m - offset_mps * times_s).square().sum() / (count - 1),
                                     target.range_std_m * target.range_std_m);
    // The next fold must lie eight deviations away.
    return 64 * variance / spread < d_period_mps * d_period_mps ? std::optional(offset_mps)
                                                                : std::nullopt;
}

} // namespace gr::hrf
