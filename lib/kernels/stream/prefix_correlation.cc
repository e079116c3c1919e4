#include "prefix_correlation.h"

#include "kernels/math/vectorise.h"

#include <algorithm>
#include <cmath>

namespace gr::hrf
{
namespace
{

HRF_VECTORISE void add_channel(const cf32* __restrict early, const cf32* __restrict late,
                               std::int64_t count, cf32* __restrict products,
                               float* __restrict energies)
{
    for (std::int64_t n = 0; n < count; ++n) {
        products[n] += late[n] * std::conj(early[n]);
        energies[n] += std::norm(late[n]) + std::norm(early[n]);
    }
}

} // namespace

void prefix_correlation::compute(const sample_view& samples, std::int64_t begin, std::int64_t end)
{
    d_begin = std::max(begin, samples.begin);
    d_count = std::max<std::int64_t>(std::min(end, samples.end - d_grid.fft_size) - d_begin, 0);
    d_products.assign(d_count, 0);
    d_energies.assign(d_count, 0);
    for (int channel = 0; channel < d_grid.elements && d_count > 0; ++channel) {
        const cf32* early = samples.at(channel, d_begin);
        add_channel(early, early + d_grid.fft_size, d_count, d_products.data(), d_energies.data());
    }
    d_sums.resize(d_count + 1);
    sum running;
    for (std::int64_t n = 0; n < d_count; ++n) {
        if (std::isfinite(d_energies[n]))
            running += {d_products[n], d_energies[n] / 2.0};
        d_sums[n + 1] = running;
    }
}

std::pair<int, int> prefix_correlation::quiet_advances(std::int64_t start, int symbols) const
{
    const int length = d_grid.shortest_cp(), width = std::max(length / 8, 1);
    std::vector<double> mismatch;
    for (int advance = 0; advance + width <= length; ++advance) {
        sum total;
        for (int symbol = 0; symbol < symbols; ++symbol)
            total += over(start + d_grid.body_start(symbol) - advance - width, width);
        mismatch.push_back(total.energy > 0 ? 1 - std::abs(total.product) / total.energy : 1);
    }
    int low = std::min_element(mismatch.begin(), mismatch.end()) - mismatch.begin(), high = low;
    const double quiet = 1.5 * mismatch[low] + 1e-6;
    while (low > 0 && mismatch[low - 1] <= quiet)
        --low;
    while (high + 1 < int(mismatch.size()) && mismatch[high + 1] <= quiet)
        ++high;
    return {low, high + width};
}

} // namespace gr::hrf
