// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance_fallback.h"

#include "geometry.h"
#include "kernels/assumptions.h"

namespace gr::hrf
{
namespace
{

//! The two come from different bands, so their errors are independent.
void average(double& value, double& std, double offset, double other_std)
{
    const double share = std * std / (std * std + other_std * other_std + 1e-300);
    value += share * offset;
    std *= std::sqrt(1 - share);
}

void merge(const target_estimate& found, std::vector<target_estimate>& targets)
{
    const auto turn_deg = [&](const target_estimate& own) {
        return std::remainder(found.angle_deg - own.angle_deg, 360);
    };
    const auto mismatch = [&](const target_estimate& own) {
        const double up = (found.elevation_deg - own.elevation_deg) /
                          std::hypot(found.elevation_std_deg, own.elevation_std_deg);
        return std::pow(turn_deg(own) / std::hypot(found.std_deg, own.std_deg), 2) +
               (std::isnan(up) ? 0 : up * up);
    };
    const auto same = std::min_element(targets.begin(), targets.end(),
                                       [&](auto& a, auto& b) { return mismatch(a) < mismatch(b); });
    if (same == targets.end() || !(mismatch(*same) < assumed::same_angle)) {
        targets.emplace_back(found).is_ranged = true;
        return;
    }
    const double before_deg = same->angle_deg;
    average(same->angle_deg, same->std_deg, turn_deg(*same), found.std_deg);
    average(same->elevation_deg, same->elevation_std_deg, found.elevation_deg - same->elevation_deg,
            found.elevation_std_deg);
    same->bearing_deg = compass_deg(same->bearing_deg + same->angle_deg - before_deg);
    same->bands.insert(same->bands.end(), found.bands.begin(), found.bands.end());
    if (same->where)
        place(*same, *same->where);
}

} // namespace

void add_covariance_result(const station& setup, const result& found, const band_set& bands,
                           result& out)
{
    for (const target_estimate& target : found.targets)
        merge(target, out.targets);
    for (const warning& own : found.warnings)
        if (own.distrusts && !found.targets.empty())
            out.warn({own.code.c_str(), true}, own.text);

    std::vector<user_estimate> users;
    out.silent_users.clear();
    for (int index = 0; index < setup.band_count(); ++index) {
        const band_config& band = setup.bands[index];
        const auto& from = bands[index] ? found.users : out.users;
        const auto user = std::find_if(from.begin(), from.end(),
                                       [&](auto& own) { return own.band == band.name; });
        if (user != from.end())
            users.push_back(*user);
        else if (band.uplink)
            out.silent_users.push_back(band.name);
        if (bands[index] && !band.uplink)
            out.warn(warn::no_reference, "what band " + band.name +
                                             " sent in this frame is not known, so only its "
                                             "covariance is used, and it gives no ranges");
        else if (bands[index] && user != from.end())
            out.warn(warn::undecided,
                     "the symbols of band " + band.name +
                         " cannot be decided, so only its covariance is used; its signal is too "
                         "weak for its modulation, or that is wrong");
    }
    out.users = users;
}

} // namespace gr::hrf
