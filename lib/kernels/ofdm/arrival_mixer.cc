// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrival_mixer.h"

#include "kernels/math/rows.h"
#include "kernels/math/vectorise.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace gr::hrf
{
namespace
{

HRF_VECTORISE void accumulate(const cf32* __restrict values, std::int64_t count,
                              cf32* __restrict sums)
{
    for (std::int64_t i = 0; i < 2 * count; ++i)
        reinterpret_cast<float*>(sums)[i] += reinterpret_cast<const float*>(values)[i];
}

void add_at(const cf32* __restrict values, const int* __restrict bins, int count,
            cf32* __restrict sums)
{
    for (int i = 0; i < count; ++i)
        sums[bins[i]] += values[i];
}

} // namespace

arrival_mixer::arrival_mixer(int elements, int fft_size, const std::vector<int>& cp_lengths,
                             std::vector<layout> layouts)
    : elements(elements), bands(std::move(layouts)), d_size(fft_size), d_fft(fft_size),
      d_values(fft_size)
{
    for (const int length : cp_lengths)
        d_starts.push_back(d_starts.back() + length + fft_size);
    for (const auto& [subcarriers, symbols] : bands) {
        require(int(subcarriers.size()) <= fft_size, "a band has more subcarriers than the FFT");
        auto& bins = d_bins.emplace_back();
        for (const int subcarrier : subcarriers)
            bins.push_back((d_size - subcarrier) % d_size);
        auto& rows = d_rows.emplace_back(cp_lengths.size(), -1);
        for (std::size_t row = 0; row < symbols.size(); ++row)
            rows.at(symbols[row]) = row;
    }
}

void arrival_mixer::add(const std::vector<arrival>& arrivals, std::int64_t first,
                        std::int64_t samples, cf32* out)
{
    // Paths with the same symbol boundaries and frequency offset share one inverse FFT.
    std::map<std::pair<std::vector<std::int64_t>, double>, std::vector<const arrival*>> groups;
    for (const arrival& path : arrivals) {
        std::vector<std::int64_t> edges;
        for (const std::int64_t start : d_starts)
            edges.push_back(std::ceil(path.start + path.stretch * start - 1e-9));
        require(edges.front() >= 0 && edges.back() <= samples && path.stretch > 0,
                "a path starts or ends outside its frame's samples");
        groups[{edges, path.offset_cycles}].push_back(&path);
    }
    std::vector<arrival_group> sorted;
    for (const auto& [key, members] : groups) {
        arrival_group& group = sorted.emplace_back(arrival_group{key.first, key.second, {}});
        for (const arrival* path : members)
            group.parts.push_back({*path, {}, {}});
    }
    // Symbol by symbol, so that the sums stay in the cache.
    for (std::size_t symbol = 0; symbol + 1 < d_starts.size(); ++symbol)
        for (arrival_group& group : sorted)
            add_symbol(group, symbol, first, samples, out);
}

//! Applies the path's fractional delay to a symbol, as a phase slope over the subcarriers. The wave
//! is empty if the band skips that symbol.
void arrival_mixer::delay_symbol(part& member, int symbol, std::int64_t edge) const
{
    const auto& subcarriers = bands[member.path.band].first;
    const int row = d_rows[member.path.band][symbol], width = subcarriers.size();
    const double late = edge - member.path.start - member.path.stretch * d_starts[symbol];
    if (!(std::abs(late - member.late) < 1e-9)) {
        member.slope.clear();
        for (const int subcarrier : subcarriers)
            member.slope.push_back(
                cf32(std::polar(1 / std::sqrt(d_size), 2 * pi * late * subcarrier / d_size)));
        member.late = late;
    }
    member.wave.resize(row < 0 ? 0 : width);
    if (row >= 0)
        sum_products({member.path.waveform + std::size_t(row) * width, 0}, {member.slope.data(), 0},
                     1, width, member.wave.data());
}

//! One element's symbol in the time domain, without its prefix.
const cf32* arrival_mixer::body(const arrival_group& group, int symbol, int element)
{
    cf32* const spectrum = d_fft.scratch();
    std::fill_n(reinterpret_cast<float*>(spectrum), 2 * d_size, 0.0f);
    for (const part& member : group.parts) {
        const int band = member.path.band;
        const std::size_t rows = bands[band].second.size(), width = member.wave.size();
        const std::size_t row =
            member.path.varies ? element * rows + std::max(d_rows[band][symbol], 0) : element;
        sum_products({member.path.response + row * width, 0}, {member.wave.data(), 0}, 1, width,
                     d_values.data());
        add_at(d_values.data(), d_bins[band].data(), width, spectrum);
    }
    return d_fft.run(spectrum);
}

void arrival_mixer::add_symbol(arrival_group& group, int symbol, std::int64_t first,
                               std::int64_t samples, cf32* out)
{
    const std::int64_t edge = group.edges[symbol], length = group.edges[symbol + 1] - edge,
                       prefix = d_starts[symbol + 1] - d_starts[symbol] - d_size;
    for (part& member : group.parts)
        delay_symbol(member, symbol, edge);
    std::vector<cf32> phasors; // negated, since subtract_products() applies them
    if (group.offset_cycles != 0) {
        const cf64 step = std::polar(1.0, 2 * pi * group.offset_cycles);
        for (cf64 phasor = std::polar(1.0, 2 * pi * group.offset_cycles * (first + edge));
             std::int64_t(phasors.size()) < length; phasor *= step)
            phasors.push_back(-cf32(phasor));
    }
    for (int element = 0; element < elements; ++element) {
        const cf32* period = body(group, symbol, element);
        cf32* sums = out + element * samples + edge;
        for (std::int64_t done = 0, at = (d_size - prefix) % d_size; done < length; at = 0) {
            const std::int64_t count = std::min(length - done, d_size - at);
            if (phasors.empty())
                accumulate(period + at, count, sums + done);
            else
                subtract_products(period + at, &phasors[done], count, sums + done);
            done += count;
        }
    }
}

} // namespace gr::hrf
