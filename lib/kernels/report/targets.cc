// SPDX-License-Identifier: GPL-3.0-or-later

#include "targets.h"

#include "association.h"
#include "geometry.h"
#include "kernels/assumptions.h"
#include "verdict.h"

namespace gr::hrf
{
namespace
{

fused_target as_fused(const station& setup, const target_estimate& target)
{
    const bool has_elevation = setup.array.has_elevation();
    const direction toward = setup.array.toward(target),
                    per_degree = setup.array.per_degree(target.angle_deg,
                                                        has_elevation ? target.elevation_deg : 0);
    fused_target fused{
        toward,
        {std::pow(per_degree.coordinate * target.std_deg, 2),
         has_elevation ? std::pow(per_degree.tilt * target.elevation_std_deg, 2) : 0},
        target.snr_db,
        {}};
    for (int band = 0; band < setup.band_count(); ++band)
        if (std::count(target.bands.begin(), target.bands.end(), setup.bands[band].name))
            fused.detections.push_back({toward, band});
    return fused;
}

} // namespace

target_estimate describe_target(const station& setup, const pilot_config* pilots,
                                const fused_target& target)
{
    target_estimate out;
    setup.array.describe(target, target.variance, out);
    out.snr_db = target.snr_db;
    out.is_ranged = pilots != nullptr;
    out.doppler_db = target.doppler_db;
    out.may_be_folded = target.may_be_folded;
    double score = 0;
    for (const detection& path : target.detections) {
        score += path.score;
        if (pilots && !out.where && setup.downlinks[path.band] && !std::isnan(path.range_m)) {
            out.where = {path.range_m, path.range_std_m, path.rate_mps, path.rate_std_mps};
            place(out, *out.where);
        }
    }
    out.score_db = score > 0 ? 10 * std::log10(score) : NAN;
    for (int band = 0; band < setup.band_count(); ++band) {
        const auto path = std::find_if(target.detections.begin(), target.detections.end(),
                                       [&](const detection& entry) { return entry.band == band; });
        if (path == target.detections.end())
            continue;
        out.bands.push_back(setup.bands[band].name);
        if (!pilots || !setup.uplinks[band] || std::isnan(path->range_m))
            continue;
        const double hz_per_mps = 2 / wavelength_m(pilots->bands[band]);
        out.bistatic.push_back({setup.bands[band].name, 2 * path->range_m, 2 * path->range_std_m,
                                -hz_per_mps * path->rate_mps, hz_per_mps * path->rate_std_mps});
    }
    return out;
}

void report_targets(const station& setup, const pilot_config* pilots,
                    const std::vector<fused_target>& targets, std::optional<int> wanted,
                    result& out)
{
    const auto in_view = [&](const fused_target& target) {
        return setup.array.is_in_view(target, target.variance);
    };
    std::vector<const fused_target*> kept;
    for (const fused_target& target : targets)
        if (target.image_of < 0 && in_view(target))
            kept.push_back(&target);
    warn_of_count(kept.size(), wanted.value_or(std::min<int>(kept.size(), max_targets)), out);
    kept.resize(std::min<std::size_t>(wanted.value_or(max_targets), kept.size()));
    std::stable_sort(kept.begin(), kept.end(), [&](const fused_target* a, const fused_target* b) {
        return setup.array.angle_deg(*a) < setup.array.angle_deg(*b);
    });
    for (const fused_target* target : kept) {
        for (const fused_target& image : targets)
            if (image.image_of == target - targets.data() && in_view(image))
                out.images.push_back({describe_target(setup, pilots, image), out.targets.size()});
        out.targets.push_back(describe_target(setup, pilots, *target));
    }
    std::stable_sort(out.images.begin(), out.images.end(),
                     [](const auto& a, const auto& b) { return a.angle_deg < b.angle_deg; });
}

void merge_targets(const station& setup, const std::vector<target_estimate>& found,
                   std::vector<fused_target>& targets)
{
    std::vector<fused_target> added;
    association_problem problem(found.size(), targets.size());
    for (std::size_t i = 0; i < found.size(); ++i) {
        const fused_target& path = added.emplace_back(as_fused(setup, found[i]));
        for (std::size_t j = 0; j < targets.size(); ++j) {
            const direction apart = setup.array.offset(targets[j], path);
            const direction_variance &a = targets[j].variance, &b = path.variance;
            const double chi_square =
                apart.coordinate * apart.coordinate / (a.coordinate + b.coordinate) +
                (setup.array.has_elevation() ? apart.tilt * apart.tilt / (a.tilt + b.tilt) : 0);
            if (chi_square < assumed::same_angle)
                problem.costs(i, j) = chi_square;
        }
    }
    const std::vector<int> paths = associate(problem);
    for (std::size_t j = 0; j < paths.size(); ++j) {
        if (paths[j] < 0)
            continue;
        // Inverse-variance weighting: the two come from different bands, so are independent.
        fused_target &target = targets[j], &path = added[paths[j]];
        const auto average = [](double apart, double& variance, double path_variance) {
            const double share = variance / (variance + path_variance + 1e-300);
            variance *= 1 - share;
            return share * apart;
        };
        const direction apart = setup.array.offset(target, path);
        const direction step{
            average(apart.coordinate, target.variance.coordinate, path.variance.coordinate),
            average(apart.tilt, target.variance.tilt, path.variance.tilt)};
        static_cast<direction&>(target) = setup.array.moved(target, step, 1, setup.array.whole());
        target.detections.insert(target.detections.end(), path.detections.begin(),
                                 path.detections.end());
    }
    for (int i = 0; i < int(added.size()); ++i)
        if (!std::count(paths.begin(), paths.end(), i))
            targets.push_back(added[i]);
}

} // namespace gr::hrf
