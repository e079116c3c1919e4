// SPDX-License-Identifier: GPL-3.0-or-later

#include "dead_channels.h"

#include "kernels/assumptions.h"

#include <algorithm>

namespace gr::hrf
{
namespace
{

constexpr int fewest_after_clipping = 5;

//! The upper quartile, which stays a live channel's value when half of them are dead.
double typical(rvector values)
{
    double* quartile = values.data() + 3 * values.size() / 4;
    std::nth_element(values.data(), quartile, values.data() + values.size());
    return *quartile;
}

template <typename Frame>
auto slices_of(Frame& frame, const band_set& bands)
{
    std::vector<std::reference_wrapper<std::remove_reference_t<decltype(frame.slices[0])>>> found;
    for (auto& part : frame.slices)
        if (bands[part.band])
            found.push_back(part);
    return found;
}

} // namespace

std::vector<int> remove_dead_channels(frame_data& frame, const band_set& bands)
{
    const auto slices = slices_of(frame, bands);
    const int size = frame.setup.elements();
    rvector power = rvector::Zero(size), shared = rvector::Zero(size);
    for (const slice& part : slices) {
        power += part.measured.diagonal().real();
        for (int m = 0; m < size; ++m) {
            const double weight = 1 / part.measured(m, m).real();
            for (int n = 0; n < size; ++n)
                shared[n] += n == m ? 0 : weight * std::norm(part.measured(n, m));
        }
    }
    const double level = typical(power);
    const double deaf =
        (bands.count() > 1 ? assumed::deaf_share_in_several : assumed::deaf_share_in_one_band) *
        typical(shared);
    double chance = 0; // what noise alone puts in `shared`, for each unit of a channel's power
    for (const slice& part : slices)
        chance = std::max(chance, (size - 1) / part.snapshots);
    const bool signal_present = typical(shared) > 30 * chance * level;
    std::vector<int> dead;
    for (int n = 0; n < size; ++n) {
        // Several sources can cancel a live channel's correlations, but not change its power.
        const bool stands_out = std::abs(power[n] / level - 1) > 0.15;
        if (power[n] < assumed::silent_share * level ||
            (signal_present && shared[n] < deaf && stands_out))
            dead.push_back(n);
    }

    std::vector<int> also_clipped;
    for (int n = 0; n < size; ++n)
        if ((frame.info.clipped_channels >> n & 1) || std::count(dead.begin(), dead.end(), n))
            also_clipped.push_back(n);
    const int left = size - also_clipped.size();
    const bool can_spare = left >= fewest_after_clipping && 4 * left >= 3 * size;

    for (const int n : can_spare ? also_clipped : dead) {
        if (!std::count(frame.unused_channels.begin(), frame.unused_channels.end(), n))
            frame.unused_channels.push_back(n);
        for (slice& part : slices) {
            const double mean = part.measured.diagonal().real().mean();
            part.measured.row(n).setZero();
            part.measured.col(n).setZero();
            part.measured(n, n) = 1e-6 * mean;
            part.nuisance = side_by_side(part.nuisance, cvector::Unit(size, n));
            ++part.channel_nulls;
        }
    }
    return dead;
}

std::optional<int> lone_channel(const frame_data& frame, const band_set& bands)
{
    const auto slices = slices_of(frame, bands);
    const int size = frame.setup.elements();
    rvector power = rvector::Zero(size);
    for (const slice& part : slices)
        power += part.measured.diagonal().real();
    int loudest;
    const double most = power.maxCoeff(&loudest);
    if ((power.array() * assumed::lone_channel_ratio > most).count() > 1)
        return {};
    // In noise alone, each squared correlation times the snapshots has mean 1 and variance 1.
    double shared = 0;
    for (const slice& part : slices)
        shared += part.snapshots * ((part.measured.col(loudest).cwiseAbs2().array() /
                                     part.measured.diagonal().real().array())
                                            .sum() /
                                        part.measured(loudest, loudest).real() -
                                    1);
    const double count = slices.size() * (size - 1);
    return shared < count + 8 * std::sqrt(count) ? std::optional(loudest) : std::nullopt;
}

} // namespace gr::hrf
