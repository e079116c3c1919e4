#include "gram.h"

#include "kernels/math/vectorise.h"
#include "kernels/require.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace gr::hrf
{
namespace
{

constexpr std::size_t chunk = 512;            // snapshots that stay in the first-level cache
constexpr std::size_t row_stride = chunk + 8; // not a power of two, to spread over cache sets
constexpr std::size_t probe = 16;             // snapshots that choose the pivot and slopes

template <int Lanes>
struct simd {
    typedef float real __attribute__((vector_size(4 * Lanes)));
    typedef int index __attribute__((vector_size(4 * Lanes)));
};

struct job {
    cf32* rows;
    int elements;
    std::size_t count; // padded with zeros to whole vectors
    int pivot;
    float scale;
    const cf32* slopes;
    cf64* products; // (elements + 1) squared; the lower triangle is written
};

//! Sums the even lanes into the real part and the odd ones into the imaginary part.
template <int Lanes>
HRF_INLINE cf64 sum_pairs(const typename simd<Lanes>::real& value)
{
    if constexpr (Lanes == 4) {
        return {value[0] + value[2], value[1] + value[3]};
    } else {
        typename simd<Lanes / 2>::real halves[2];
        std::memcpy(halves, &value, sizeof value);
        return sum_pairs<Lanes / 2>(halves[0] + halves[1]);
    }
}

template <int Lanes>
HRF_INLINE void run(const job& work)
{
    using real = typename simd<Lanes>::real;
    typename simd<Lanes>::index swap{};
    real sign{};
    for (int lane = 0; lane < Lanes; ++lane) {
        swap[lane] = lane ^ 1;
        sign[lane] = lane % 2 ? 1 : -1;
    }
    const std::size_t vectors = work.count * 2 / Lanes;
    const auto row = [&](int n) { return reinterpret_cast<real*>(work.rows + n * row_stride); };

    real* pivot = row(work.pivot);
    const float scale = work.scale;
    for (std::size_t v = 0; v < vectors; ++v)
        pivot[v] *= scale;
    for (int n = 0; n < work.elements; ++n) {
        if (n == work.pivot)
            continue;
        real* values = row(n);
        const float along = work.slopes[n].real();
        const real across = sign * work.slopes[n].imag();
        for (std::size_t v = 0; v < vectors; ++v)
            values[v] =
                values[v] * scale - pivot[v] * along - __builtin_shuffle(pivot[v], swap) * across;
    }

    for (int i = 0; i < work.elements; i += 2) {
        for (int j = 0; j <= i; j += 2) {
            const real* left[2] = {row(i), row(i + 1)};
            const real* right[2] = {row(j), row(j + 1)};
            real straight[4] = {}, crossed[4] = {};
            for (std::size_t v = 0; v < vectors; ++v) {
#pragma GCC unroll 4
                for (int k = 0; k < 4; ++k) {
                    straight[k] += left[k / 2][v] * right[k % 2][v];
                    crossed[k] += left[k / 2][v] * __builtin_shuffle(right[k % 2][v], swap);
                }
            }
#pragma GCC unroll 4
            for (int k = 0; k < 4; ++k) {
                const cf64 re = sum_pairs<Lanes>(straight[k]), im = sum_pairs<Lanes>(crossed[k]);
                work.products[(i + k / 2) * (work.elements + 1) + j + k % 2] = {
                    re.real() + re.imag(), im.imag() - im.real()};
            }
        }
    }
}

#ifdef __x86_64__
__attribute__((target("avx512f"))) void run_avx512(const job& work) { run<16>(work); }
__attribute__((target("avx2,fma"))) void run_avx2(const job& work) { run<8>(work); }
#endif

void dispatch([[maybe_unused]] int lanes, const job& work)
{
#ifdef __x86_64__
    if (lanes == 16)
        return run_avx512(work);
    if (lanes == 8)
        return run_avx2(work);
#endif
    run<4>(work);
}

cf64 inner(const cf32* left, const cf32* right)
{
    cf64 sum = 0;
    for (std::size_t i = 0; i < probe; ++i)
        sum += cf64(left[i]) * std::conj(cf64(right[i]));
    return sum;
}

} // namespace

int widest_lanes()
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f"))
        return 16;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return 8;
#endif
    return 4;
}

gram::gram(int elements, int lanes)
    : d_elements(elements), d_lanes(lanes), d_storage((elements + 2) * row_stride),
      d_slopes(elements), d_products((elements + 1) * (elements + 1))
{
    require((lanes == 4 || lanes == 8 || lanes == 16) && lanes <= widest_lanes(),
            "this processor has no vectors of ", lanes, " floats");
}

cf32* gram::row(int element)
{
    // VOLK may be told to align less than the widest vector needs.
    const auto address = reinterpret_cast<std::uintptr_t>(d_storage.data());
    return d_storage.data() + (-address % 64) / sizeof(cf32) + element * row_stride;
}

void gram::add(const snapshot_view& snapshots, cf64* sum)
{
    cf32* const rows = row(0);
    std::size_t filled = 0;
    for (std::size_t symbol = 0; symbol < snapshots.symbols; ++symbol) {
        const cf32* first = snapshots.data + symbol * snapshots.symbol_stride;
        for (std::size_t done = 0; done < snapshots.width;) {
            const std::size_t count = std::min(snapshots.width - done, chunk - filled);
            for (int n = 0; n < d_elements; ++n)
                std::copy_n(first + n * snapshots.element_stride + done, count,
                            rows + n * row_stride + filled);
            done += count;
            filled += count;
            if (filled == chunk) {
                flush(filled, sum);
                filled = 0;
            }
        }
    }
    if (filled > 0)
        flush(filled, sum);
}

void gram::flush(std::size_t count, cf64* sum)
{
    const std::size_t padded = (count + probe - 1) / probe * probe;
    int pivot = 0;
    double pivot_power = 0;
    for (int n = 0; n < d_elements; ++n) {
        std::fill(row(n) + count, row(n) + padded, cf32{});
        const double power = inner(row(n), row(n)).real();
        if (power > pivot_power) {
            pivot = n;
            pivot_power = power;
        }
    }
    // A power of two keeps the products inside single precision's range, and rounds nothing.
    const bool usable = pivot_power > 0 && std::isfinite(pivot_power);
    const float scale =
        usable ? std::ldexp(1.0f, std::clamp(-std::ilogb(pivot_power) / 2, -100, 100)) : 1;
    for (int n = 0; n < d_elements; ++n)
        d_slopes[n] = usable && n != pivot ? cf32(inner(row(n), row(pivot)) / pivot_power) : cf32{};

    dispatch(d_lanes,
             {row(0), d_elements, padded, pivot, scale, d_slopes.data(), d_products.data()});

    const auto product = [&](int i, int j) {
        return i >= j ? d_products[i * (d_elements + 1) + j]
                      : std::conj(d_products[j * (d_elements + 1) + i]);
    };
    const double unscale = 1 / (double(scale) * scale);
    const double pivot_product = product(pivot, pivot).real();
    for (int i = 0; i < d_elements; ++i) {
        const cf64 slope = d_slopes[i];
        const cf64 with_pivot = product(i, pivot) + slope * pivot_product;
        for (int j = 0; j <= i; ++j) {
            const cf64 value = unscale * (product(i, j) + slope * product(pivot, j) +
                                          with_pivot * std::conj(cf64(d_slopes[j])));
            if (j == i) {
                sum[i * d_elements + i] += value.real();
            } else {
                sum[i * d_elements + j] += value;
                sum[j * d_elements + i] += std::conj(value);
            }
        }
    }
}

} // namespace gr::hrf
