#include "leakage.h"

#include "kernels/math/complex_lanes.h"

namespace gr::hrf
{
namespace
{

// Squared. Below it, what leaks through a guard of a few subcarriers is lost in the noise.
constexpr double harmful_correlation = 0.04;

HRF_VECTORISE void subtract_turned(const cf32* late, const cf32* early, cf32 turn, int count,
                                   cf32* out)
{
    int i = 0;
    for (const quad turns = HRF_QUAD_OF(turn); i + quad_size <= count; i += quad_size)
        HRF_QUAD_OUT(out + i) = HRF_QUAD(late + i) - HRF_QUAD_TIMES(HRF_QUAD(early + i), turns);
    for (; i < count; ++i)
        out[i] = late[i] - turn * early[i];
}

} // namespace

bool leakage_control::bands_leak(const sample_view& samples, const frame_plan& plan)
{
    // A prefix minus its copy is noise, which differs between channels, unless signals remain.
    const int size = d_grid.elements, width = d_grid.probe_width(plan);
    const int first_symbol = d_grid.window_start(plan, 0) - width < samples.begin;
    const std::size_t count = std::size_t(plan.symbols - first_symbol) * width;
    if (size < 2 || count < 16)
        return false;
    const cf32 turn(std::polar(1.0, 2 * pi * plan.offset_subcarriers));
    d_differences.resize(size * count);
    cf32* out = d_differences.data();
    for (int channel = 0; channel < size; ++channel) {
        for (int symbol = first_symbol; symbol < plan.symbols; ++symbol) {
            const cf32* early = samples.at(channel, d_grid.window_start(plan, symbol) - width);
            subtract_turned(early + d_grid.fft_size, early, turn, width, out);
            out += width;
        }
    }
    d_products.assign(size * size, 0);
    d_gram.add({d_differences.data(), 1, count, 0, count}, d_products.data());
    double correlation = 0;
    for (int i = 0; i < size; ++i)
        for (int j = 0; j < i; ++j)
            correlation +=
                std::norm(d_products[i * size + j]) /
                (d_products[i * size + i].real() * d_products[j * size + j].real() + 1e-300);
    const double pairs = size * (size - 1) / 2;
    return correlation / pairs > harmful_correlation + (1 + 8 / std::sqrt(pairs)) / count;
}

bool leakage_control::adjust(const sample_view& samples, frame_plan& plan)
{
    if (!plan.locked || d_grid.bands.size() < 2 || !bands_leak(samples, plan))
        return false;
    const std::int64_t end = plan.start + d_grid.symbol_start(plan.symbols);
    d_correlation.compute(samples, plan.start, end - d_grid.fft_size);
    const auto [least, most] = d_correlation.quiet_advances(plan.start, plan.symbols);
    const int advance = std::max<std::int64_t>(least, end - samples.end);
    const int reach =
        std::min<std::int64_t>(most, plan.start + d_grid.body_start(0) - samples.begin);
    if (reach > advance) {
        plan.advance = advance;
        plan.taper = reach - advance;
    }
    return true;
}

} // namespace gr::hrf
