// SPDX-License-Identifier: GPL-3.0-or-later

#include "clipping.h"

#include "kernels/math/vectorise.h"

#include <algorithm>
#include <cstring>

namespace gr::hrf
{
namespace
{

constexpr int samples_to_check = 1024;
constexpr double clipped_share = 0.004;
constexpr int fewest_at_peak = 8;

// Magnitudes of floats order like their bits, and integer comparisons vectorise.
inline std::int32_t magnitude_bits(float value)
{
    std::int32_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits & 0x7fffffff;
}

HRF_VECTORISE std::int32_t peak(const float* values, int count)
{
    std::int32_t largest = 0;
    for (int i = 0; i < count; ++i)
        largest = std::max(largest, magnitude_bits(values[i]));
    return largest;
}

HRF_VECTORISE int count_from(const float* values, int count, std::int32_t level)
{
    int found = 0;
    for (int i = 0; i < count; ++i)
        found += magnitude_bits(values[i]) >= level;
    return found;
}

} // namespace

std::uint64_t clipped_channels(const ofdm_grid& grid, const sample_view& samples,
                               const frame_plan& plan)
{
    const int step =
        std::max<std::int64_t>(1, std::int64_t{plan.symbols} * grid.fft_size / samples_to_check);
    constexpr std::int32_t infinity = 0x7f800000;
    constexpr std::int32_t near = 1 << 10; // 1 part in 10,000: int16's limits differ by one step
    std::uint64_t clipped = 0;
    for (int channel = 0; channel < grid.channels(); ++channel) {
        const auto window = [&](int symbol) {
            return reinterpret_cast<const float*>(
                samples.at(channel, grid.window_start(plan, symbol)));
        };
        std::int32_t largest = 0;
        int checked = 0, at_peak = 0;
        for (int symbol = 0; symbol < plan.symbols; symbol += step, checked += 2 * grid.fft_size)
            largest = std::max(largest, peak(window(symbol), 2 * grid.fft_size));
        for (int symbol = 0; symbol < plan.symbols; symbol += step)
            at_peak += count_from(window(symbol), 2 * grid.fft_size, largest - near);
        if (largest > near && largest < infinity && at_peak >= fewest_at_peak &&
            at_peak > clipped_share * checked)
            clipped |= std::uint64_t{1} << channel % grid.elements;
    }
    return clipped;
}

} // namespace gr::hrf
