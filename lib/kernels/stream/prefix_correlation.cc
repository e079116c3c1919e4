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

} // namespace gr::hrf
