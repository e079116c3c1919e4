// SPDX-License-Identifier: GPL-3.0-or-later

#include "accumulator.h"

#include "kernels/require.h"

#include <algorithm>
#include <cstring>
#include <numeric>

namespace gr::hrf
{
namespace
{

constexpr std::size_t max_window_bytes = std::size_t{1} << 28;

int checked_elements(int elements)
{
    require(elements >= 1 && elements <= max_elements, "elements must be 1 to ", max_elements,
            ", not ", elements);
    return elements;
}

} // namespace

void accumulator::total::clear()
{
    std::fill(sums.begin(), sums.end(), cf64{});
    symbols = squared_weights = 0;
}

void accumulator::total::scale(double weight)
{
    for (cf64& sum : sums)
        sum *= weight;
    symbols *= weight;
    squared_weights *= weight * weight;
}

void accumulator::total::add(const total& addend)
{
    for (std::size_t i = 0; i < sums.size(); ++i)
        sums[i] += addend.sums[i];
    symbols += addend.symbols;
    squared_weights += addend.squared_weights;
}

accumulator::accumulator(int elements, std::vector<int> subband_sizes, const window_config& window)
    : d_elements(checked_elements(elements)), d_subband_sizes(std::move(subband_sizes)),
      d_subcarriers(std::accumulate(d_subband_sizes.begin(), d_subband_sizes.end(), 0)),
      d_window(window)
{
    require(!d_subband_sizes.empty() &&
                *std::min_element(d_subband_sizes.begin(), d_subband_sizes.end()) > 0,
            "a band needs a sub-band, and each sub-band a subcarrier");
    require(window.frames >= 1, "a window needs at least 1 frame, not ", window.frames);
    d_frame.sums.resize(d_subband_sizes.size() * elements * elements);
    d_average = d_recent = d_frame;
    if (window.kind == averaging::sliding) {
        require(window.frames * item_bytes() <= max_window_bytes, "a sliding window of ",
                window.frames, " frames needs over 256 MiB; use an exponential one");
        d_ring.assign(window.frames, d_frame);
    }
}

std::size_t accumulator::item_bytes() const
{
    return covariance_item_bytes(d_elements, d_subband_sizes.size());
}

void accumulator::process(const cf32* frame, std::size_t symbols, const frame_info& info,
                          void* item)
{
    if (!d_gram)
        d_gram.emplace(d_elements);
    sum(frame, symbols, *d_gram, d_frame.sums);
    average(d_frame.sums, symbols, info, item);
}

void accumulator::sum(const cf32* frame, std::size_t symbols, gram& kernel,
                      std::vector<cf64>& sums) const
{
    sums.assign(d_subband_sizes.size() * d_elements * d_elements, 0);
    cf64* subband_sum = sums.data();
    for (const std::size_t width : d_subband_sizes) {
        kernel.add({frame, symbols, width, d_elements * d_subcarriers, d_subcarriers}, subband_sum);
        frame += width;
        subband_sum += d_elements * d_elements;
    }
}

void accumulator::average(const std::vector<cf64>& sums, std::size_t symbols,
                          const frame_info& info, void* item)
{
    d_frame.sums = sums;
    d_frame.symbols = d_frame.squared_weights = symbols;
    if (info.flags & (frame_flags::after_gap | frame_flags::retuned)) {
        d_average.clear();
        d_recent.clear();
        for (total& old : d_ring)
            old.clear();
    }
    constexpr std::uint32_t spoilt = frame_flags::unlocked | frame_flags::wrong_frequency |
                                     frame_flags::underflow | frame_flags::misread;
    if (d_window.kind == averaging::frame || (info.flags & spoilt) || !frame_is_usable())
        return write(d_frame, info, item);

    if (d_window.kind == averaging::sliding) {
        slide();
    } else {
        d_average.scale(1 - 1.0 / d_window.frames);
        d_average.add(d_frame);
    }
    write(d_average, info, item);
}

bool accumulator::frame_is_usable() const
{
    double size = 0;
    for (const cf64& sum : d_frame.sums)
        size += std::abs(sum.real());
    return size > 0 && std::isfinite(size);
}

void accumulator::slide()
{
    d_ring[d_next++] = d_frame;
    d_recent.add(d_frame);
    d_average = d_recent;
    if (d_next < d_ring.size())
        return d_average.add(d_ring[d_next]);
    for (std::size_t i = d_ring.size() - 1; i > 0; --i)
        d_ring[i - 1].add(d_ring[i]);
    d_recent.clear();
    d_next = 0;
}

void accumulator::write(const total& source, const frame_info& info, void* item) const
{
    std::memcpy(item, &info, sizeof info);
    auto* out = reinterpret_cast<double*>(static_cast<char*>(item) + sizeof info);
    const cf64* sum = source.sums.data();
    const bool empty = source.symbols == 0;
    for (const int width : d_subband_sizes) {
        // The effective number of snapshots, (sum w)^2 / sum w^2 (Kish).
        *out++ = empty ? 0 : width * source.symbols * source.symbols / source.squared_weights;
        const double to_mean = empty ? 0 : 1 / (width * source.symbols);
        for (int i = 0; i < d_elements * d_elements; ++i, ++sum) {
            *out++ = sum->real() * to_mean;
            *out++ = sum->imag() * to_mean;
        }
    }
    std::fill(reinterpret_cast<char*>(out), static_cast<char*>(item) + item_bytes(), 0);
}

} // namespace gr::hrf
