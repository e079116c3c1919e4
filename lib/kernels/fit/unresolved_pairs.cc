// SPDX-License-Identifier: GPL-3.0-or-later

#include "unresolved_pairs.h"

#include "kernels/assumptions.h"

namespace gr::hrf
{

bool merge_unresolved_pair(frame_model& fit, hypothesis& current)
{
    const manifold& array = fit.setup.array;
    auto& sources = current.sources;
    rmatrix covariance;
    int first = -1, second = -1;
    double closest = array.beamwidth();
    for (int i = 0; i < int(sources.size()); ++i) {
        for (int j = 0; j < i; ++j) {
            const double apart = array.distance(sources[i], sources[j]);
            const bool both_targets = sources[i].is_target() && sources[j].is_target();
            if (apart >= closest || !(both_targets || (sources[i].bands & sources[j].bands).any()))
                continue;
            if (covariance.size() == 0)
                covariance = fit.precision(current).second;
            // Errors common to both cancel in the separation, so only independent ones count.
            const double deviation = std::sqrt(std::max(fit.separation_variance(i, j), 0.0));
            const auto [kept_share, coherence] = fit.relation(i, j);
            // Coherent paths inside one beam can mimic any error of one path's response.
            const bool mimics =
                both_targets && coherence > assumed::coherent_share && !fit.is_exact();
            if (apart < std::min(assumed::pair_deviations * deviation, array.beamwidth() / 2) ||
                kept_share * assumed::pair_cancellation < 1 || mimics) {
                closest = apart;
                first = i;
                second = j;
            }
        }
    }
    if (first < 0)
        return false;

    double first_snr = std::max(fit.measure(first, fit.frame.bands).snr, 1e-9),
           second_snr = std::max(fit.measure(second, fit.frame.bands).snr, 1e-9);
    if (sources[second].is_user() || (sources[first].is_target() && second_snr > first_snr)) {
        std::swap(first, second);
        std::swap(first_snr, second_snr);
    }
    source &kept = sources[first], &lost = sources[second];
    if (kept.is_user()) {
        lost.bands &= ~kept.bands;
    } else {
        direction offset = array.offset(kept, lost);
        offset.tilt *= array.has_elevation();
        kept.aim(array.moved(kept, offset, second_snr / (first_snr + second_snr), kept.bounds));
        kept.bands |= lost.bands;
        lost.bands.reset();
    }
    if (lost.bands.none())
        sources.erase(sources.begin() + second);
    return true;
}

} // namespace gr::hrf
