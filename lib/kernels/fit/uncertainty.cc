// SPDX-License-Identifier: GPL-3.0-or-later

#include "uncertainty.h"

#include "kernels/require.h"

namespace gr::hrf
{

rmatrix fisher_information(const station& setup, const std::vector<double>& angles_deg,
                           const std::vector<double>& elevations_deg,
                           const std::vector<cmatrix>& powers, const std::vector<double>& snapshots)
{
    const int count = angles_deg.size();
    require(int(powers.size()) == setup.band_count() && snapshots.size() == powers.size(),
            "the bound needs source powers and a snapshot count for each band");
    model truth;
    require(elevations_deg.size() == angles_deg.size(), "each angle needs an elevation");
    const int axes = 1 + setup.array.has_elevation();
    rvector per_degree(axes * count);
    for (int i = 0; i < count; ++i) {
        source& path = truth.sources.emplace_back(
            target_source(setup, setup.array.toward(angles_deg[i], elevations_deg[i]), {}));
        const direction rates = setup.array.per_degree(angles_deg[i], elevations_deg[i]);
        per_degree[axes * i + axes - 1] = rates.tilt;
        per_degree[axes * i] = rates.coordinate;
        for (int band = 0; band < setup.band_count(); ++band) {
            require(powers[band].rows() == count && powers[band].cols() == count,
                    "source powers must be ", count, " by ", count);
            path.bands[band] = powers[band](i, i).real() > 0;
        }
    }
    frame_data frame(setup);
    rmatrix information = rmatrix::Zero(axes * count, axes * count);
    slice_fit subband;
    for (slice& part : frame.slices) {
        part.covariance.setIdentity(setup.elements(), setup.elements());
        subband.project(frame, part, truth);
        const auto held = std::count_if(truth.sources.begin(), truth.sources.end(),
                                        [&](const source& path) { return path.bands[part.band]; });
        // A band gives no information if its sources coincide, or fill every dimension.
        if (int(subband.members.size()) == held)
            subband.add_curvature(powers[part.band](subband.members, subband.members),
                                  snapshots[part.band] / setup.frequency_index[part.band].size(),
                                  information);
    }
    return per_degree.asDiagonal() * information * per_degree.asDiagonal();
}

} // namespace gr::hrf
