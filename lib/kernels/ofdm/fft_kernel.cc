// SPDX-License-Identifier: GPL-3.0-or-later

#include "fft_kernel.h"

#include "kernels/math/complex_lanes.h"

#include <utility>

// Stockham's algorithm, which leaves the bins in order. Each pass but the first does the same to
// adjacent values, so a vector holds those. The first transposes its results to make that so.
namespace gr::hrf
{
namespace
{

template <int Lanes>
struct simd {
    typedef float values __attribute__((vector_size(4 * Lanes)));
    typedef float unaligned __attribute__((vector_size(4 * Lanes), aligned(4), may_alias));
};

// Macros, since passing a wide vector to a function would depend on the instruction set.
#define HRF_VALUES(pointer) (*reinterpret_cast<const typename simd<lanes>::unaligned*>(pointer))
#define HRF_VALUES_OUT(pointer) (*reinterpret_cast<typename simd<lanes>::unaligned*>(pointer))
#define HRF_SWAPPED(v) __builtin_shufflevector(v, v, (Lane ^ 1)...)
#define HRF_TIMES_I(v) (HRF_SWAPPED(v) * values{(Lane % 2 ? 1.f : -1.f)...})

template <typename LaneIndices>
struct transform;

template <int... Lane>
struct transform<std::integer_sequence<int, Lane...>> {
    static constexpr int lanes = sizeof...(Lane), width = lanes / 2;
    using values = typename simd<lanes>::values;

    const int size;
    const cf32* const upcoming;
    int fetched = 0;

    //! Spreads the requests for the upcoming samples over the first two passes.
    template <int Radix>
    HRF_INLINE void fetch_some()
    {
        if (fetched == size)
            return;
#pragma GCC unroll 4
        for (int i = 0; i < Radix * width / 2; i += line_samples)
            __builtin_prefetch(upcoming + fetched + i);
        fetched += Radix * width / 2;
    }

    //! Of `Radix` vectors that lie `step` apart, lane by lane.
    template <int Radix>
    static HRF_INLINE void dft(const cf32* in, std::ptrdiff_t step, values* out)
    {
        if constexpr (Radix == 1) {
            *out = HRF_VALUES(in);
        } else {
            values even[Radix / 2], odd[Radix / 2];
            dft<Radix / 2>(in, 2 * step, even);
            dft<Radix / 2>(in + step, 2 * step, odd);
#pragma GCC unroll 4
            for (int k = 0; k < Radix / 2; ++k) {
                constexpr float root_half = 0.70710678f;
                const int eighths = 8 * k / Radix; // of a turn, clockwise
                const values value = odd[k], across = HRF_TIMES_I(value);
                const values rotated = eighths == 0   ? value
                                       : eighths == 1 ? (value - across) * root_half
                                       : eighths == 2 ? -across
                                                      : (value + across) * -root_half;
                out[k] = even[k] + rotated;
                out[k + Radix / 2] = even[k] - rotated;
            }
        }
    }

    HRF_INLINE void first_pass(const cf32* in, const cf32* twiddles, cf32* out)
    {
        const int step = size / width;
        for (int column = 0; column < step; column += width) {
            values rows[width];
            dft<width>(in + column, step, rows);
#pragma GCC unroll 8
            for (int k = 1; k < width; ++k, twiddles += 2 * width)
                rows[k] = rows[k] * HRF_VALUES(twiddles) +
                          HRF_SWAPPED(rows[k]) * HRF_VALUES(twiddles + width);
            transpose<lanes>(rows);
#pragma GCC unroll 8
            for (int k = 0; k < width; ++k, out += width)
                HRF_VALUES_OUT(out) = rows[k];
            fetch_some<width>();
        }
    }

    template <int Radix>
    HRF_INLINE void later_pass(const cf32* in, const fft_kernel::pass& stage, cf32* out)
    {
        const int step = size / Radix, stride = stage.stride;
        const cf32* twiddles = stage.twiddles.data();
        for (int group = 0; group < step; group += stride, twiddles += Radix) {
            for (int column = 0; column < stride; column += width) {
                values rows[Radix];
                dft<Radix>(in + group + column, step, rows);
                if (group > 0) {
#pragma GCC unroll 8
                    for (int k = 1; k < Radix; ++k)
                        rows[k] = rows[k] * twiddles[k].real() +
                                  HRF_TIMES_I(rows[k]) * twiddles[k].imag();
                }
#pragma GCC unroll 8
                for (int k = 0; k < Radix; ++k)
                    HRF_VALUES_OUT(out + group * Radix + column + k * stride) = rows[k];
                fetch_some<Radix>();
            }
        }
    }

    HRF_INLINE const cf32* run(const cf32* samples, fft_kernel::plan& steps)
    {
        cf32 *latest = steps.results[0].data(), *spare = steps.results[1].data();
        first_pass(samples, steps.passes[0].twiddles.data(), latest);
        for (auto stage = steps.passes.begin() + 1; stage != steps.passes.end(); ++stage) {
            if (stage->radix == 8)
                later_pass<8>(latest, *stage, spare);
            else
                later_pass<4>(latest, *stage, spare);
            std::swap(latest, spare);
        }
        __builtin_prefetch(upcoming + size - 1); // one more line, unless they begin on one
        return latest;
    }
};

template <int Lanes>
HRF_INLINE const cf32* run_with(fft_kernel::plan& steps, const cf32* samples, const cf32* upcoming)
{
    return transform<std::make_integer_sequence<int, Lanes>>{steps.size, upcoming}.run(samples,
                                                                                       steps);
}

HRF_AVX512 const cf32* run_avx512(fft_kernel::plan& steps, const cf32* samples,
                                  const cf32* upcoming)
{
    return run_with<16>(steps, samples, upcoming);
}

HRF_AVX2 const cf32* run_avx2(fft_kernel::plan& steps, const cf32* samples, const cf32* upcoming)
{
    return run_with<8>(steps, samples, upcoming);
}

cf32 twiddle(int steps, int size) { return cf32(std::polar(1.0, -2 * pi * steps / size)); }

//! Its twiddles differ by lane. Each is stored as what multiplies a value, and its swapped parts.
fft_kernel::pass plan_first_pass(int size, int width)
{
    fft_kernel::pass first{width, 1, {}};
    for (int column = 0; column < size / width; column += width) {
        for (int k = 1; k < width; ++k) {
            first.twiddles.resize(first.twiddles.size() + 2 * width);
            cf32* const straight = &*(first.twiddles.end() - 2 * width);
            for (int i = 0; i < width; ++i) {
                const cf32 factor = twiddle((column + i) * k, size);
                straight[i] = {factor.real(), factor.real()};
                straight[i + width] = {-factor.imag(), factor.imag()};
            }
        }
    }
    return first;
}

fft_kernel::pass plan_later_pass(int size, int stride)
{
    const int left = size / stride;
    fft_kernel::pass later{left == 4 || left == 16 ? 4 : 8, stride, {}};
    for (int group = 0; group < size / later.radix; group += stride)
        for (int k = 0; k < later.radix; ++k)
            later.twiddles.push_back(twiddle(group * k, size));
    return later;
}

} // namespace

bool fft_kernel::suits(int size, int lanes)
{
    return lanes >= 8 && size >= 64 && (size & (size - 1)) == 0;
}

fft_kernel::fft_kernel(int size, int lanes)
    : d_lanes(lanes), d_plan{size, {plan_first_pass(size, lanes / 2)}, {}}
{
    for (int stride = lanes / 2; stride < size; stride *= d_plan.passes.back().radix)
        d_plan.passes.push_back(plan_later_pass(size, stride));
    for (volk::vector<cf32>& buffer : d_plan.results)
        buffer.resize(size);
}

const cf32* fft_kernel::run(const cf32* samples, const cf32* upcoming)
{
    return (d_lanes == 16 ? run_avx512 : run_avx2)(d_plan, samples, upcoming);
}

} // namespace gr::hrf
