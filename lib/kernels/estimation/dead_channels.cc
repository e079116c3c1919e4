#include "dead_channels.h"

#include <algorithm>

namespace gr::hrf
{
namespace
{

constexpr double silent_share = 1e-4;
// Coherent paths can cancel on one antenna in one band, but hardly in several.
constexpr double deaf_share_in_one_band = 0.002;
constexpr double deaf_share_in_several = 0.01;

//! The upper quartile, which stays a live channel's value when half of them are dead.
double typical(rvector values)
{
    double* quartile = values.data() + 3 * values.size() / 4;
    std::nth_element(values.data(), quartile, values.data() + values.size());
    return *quartile;
}

} // namespace

void remove_dead_channels(frame_data& frame)
{
    const int size = frame.setup.elements();
    rvector power = rvector::Zero(size), shared = rvector::Zero(size);
    for (const slice& part : frame.slices) {
        power += part.measured.diagonal().real();
        for (int other = 0; other < size; ++other) {
            const double weight = 1 / part.measured(other, other).real();
            for (int n = 0; n < size; ++n)
                shared[n] += n == other ? 0 : weight * std::norm(part.measured(n, other));
        }
    }
    const double silent = silent_share * typical(power);
    const double deaf = (frame.bands.count() > 1 ? deaf_share_in_several : deaf_share_in_one_band) *
                        typical(shared);
    double chance = 0; // what noise alone puts in `shared`, for each unit of a channel's power
    for (const slice& part : frame.slices)
        chance = std::max(chance, (size - 1) / part.snapshots);
    const bool signal_present = typical(shared) > 30 * chance * typical(power);
    for (int n = 0; n < size; ++n)
        if (power[n] < silent || (signal_present && shared[n] < deaf))
            frame.dead_channels.push_back(n);

    for (const int n : frame.dead_channels) {
        for (slice& part : frame.slices) {
            const double level = part.measured.diagonal().real().mean();
            part.measured.row(n).setZero();
            part.measured.col(n).setZero();
            part.measured(n, n) = 1e-6 * level;
            part.nuisance = side_by_side(part.nuisance, cvector::Unit(size, n));
        }
    }
}

} // namespace gr::hrf
