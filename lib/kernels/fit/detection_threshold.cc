// SPDX-License-Identifier: GPL-3.0-or-later

#include "detection_threshold.h"

#include "kernels/assumptions.h"

namespace gr::hrf
{
namespace
{

constexpr double bin_nats = 0.1;

//! The distribution of a sum. What overflows stays in the last bin.
rvector convolve(const rvector& a, const rvector& b)
{
    const int size = a.size();
    rvector sum = rvector::Zero(size);
    for (int i = 0; i < size; ++i) {
        sum.tail(size - i) += a[i] * b.head(size - i);
        sum[size - 1] += a[i] * b.tail(i).sum();
    }
    return sum;
}

double threshold_nats(const station& setup, int slices, int bands, double false_alarm_rate)
{
    // Under noise alone, a fixed direction's excess power in a slice is a standard normal z. `one`
    // is the distribution of the evidence from one slice, and `total` that of the sum over slices.
    const double entry_nats = assumed::membership_nats * bands / slices;
    const int bins = (30 - std::log(std::max(false_alarm_rate, 1e-30)) + slices / 4.0) / bin_nats;
    rvector one = rvector::Zero(bins), total = rvector::Unit(bins, 0);
    one[0] = 0.5;
    for (double step = 1e-3, z = step / 2; z < 14; z += step)
        one[std::clamp<int>(std::lround((evidence_nats(z) - entry_nats) / bin_nats), 0,
                            bins - 1)] += step * std::exp(-z * z / 2) / std::sqrt(2 * pi);
    for (; slices > 0; slices /= 2, one = convolve(one, one))
        if (slices % 2)
            total = convolve(total, one);

    // Rice's level-crossing formula counts the independent directions, and Adler's on a surface.
    const auto [across, up] = setup.array.roughness();
    double tail = 0;
    for (int bin = bins - 1;; --bin) {
        const double nats = bin * bin_nats, square = 2 * nats + std::log1p(2 * nats) + 1;
        tail += total[bin];
        const double peaks = std::sqrt(square / pi);
        if (bin == 0 || tail * (1 + across * peaks) * (1 + up * peaks) > false_alarm_rate)
            return nats - std::log1p(square) / 2 - tilt_occam_nats(setup.array, square);
    }
}

} // namespace

double tilt_occam_nats(const manifold& array, double sharpness)
{
    return std::log1p(sharpness * std::min(std::pow(array.roughness().second, 2) / pi, 1.0)) / 2;
}

detection_thresholds detection_thresholds_for(const station& setup, double false_alarm_rate)
{
    if (false_alarm_rate >= 1)
        return {-INFINITY, 0};
    int slices = 0;
    for (const auto& band : setup.frequency_index)
        slices += band.size();
    // Two tests share the rate: a power for each slice, and one common power. A third of their
    // false alarms coincide.
    const double rate = false_alarm_rate / (slices > 1 ? 1.5 : 1);
    const double nats = threshold_nats(setup, slices, setup.band_count(), rate);
    return {nats, nats - threshold_nats(setup, 1, 1, rate)};
}

} // namespace gr::hrf
