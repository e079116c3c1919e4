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

} // namespace

arrival_mixer::arrival_mixer(int elements, int fft_size, const std::vector<int>& cp_lengths,
                             std::vector<layout> layouts)
    : elements(elements), bands(std::move(layouts)), d_size(fft_size), d_fft(fft_size)
{
    for (const int length : cp_lengths)
        d_starts.push_back(d_starts.back() + length + fft_size);
    for (const auto& [subcarriers, symbols] : bands) {
        auto& rows = d_rows.emplace_back(cp_lengths.size(), -1);
        for (std::size_t row = 0; row < symbols.size(); ++row)
            rows.at(symbols[row]) = row;
    }
}

void arrival_mixer::add(const std::vector<arrival>& arrivals, std::int64_t first,
                        std::int64_t samples, cf32* out)
{
    // Those whose symbols start on the same samples share their transforms.
    std::map<std::pair<std::vector<std::int64_t>, double>, std::vector<const arrival*>> groups;
    for (const arrival& own : arrivals) {
        std::vector<std::int64_t> edges;
        for (const std::int64_t start : d_starts)
            edges.push_back(std::ceil(own.start + own.stretch * start - 1e-9));
        require(edges.front() >= 0 && edges.back() <= samples && own.stretch > 0,
                "a path starts or ends outside its frame's samples");
        groups[{edges, own.offset_cycles}].push_back(&own);
    }
    for (const auto& [key, group] : groups)
        add_alike(group, key.first, first, samples, out);
}

void arrival_mixer::add_alike(const std::vector<const arrival*>& group,
                              const std::vector<std::int64_t>& edges, std::int64_t first,
                              std::int64_t samples, cf32* out)
{
    struct part {
        std::vector<int> bins; //!< mirrored, so that a forward transform inverts them
        std::vector<cf32> slope, wave, values;
        double late = NAN;
    };
    std::vector<part> parts(group.size());
    for (std::size_t i = 0; i < group.size(); ++i)
        for (const int subcarrier : bands[group[i]->band].first)
            parts[i].bins.push_back((d_size - subcarrier) % d_size);
    std::vector<cf32> spectrum(d_size), turns; // the latter negated
    const double offset_cycles = group[0]->offset_cycles;
    for (std::size_t symbol = 0; symbol + 1 < edges.size(); ++symbol) {
        for (std::size_t i = 0; i < group.size(); ++i) {
            const auto& subcarriers = bands[group[i]->band].first;
            const int row = d_rows[group[i]->band][symbol], width = subcarriers.size();
            part& own = parts[i];
            const double late =
                edges[symbol] - group[i]->start - group[i]->stretch * d_starts[symbol];
            if (!(std::abs(late - own.late) < 1e-9)) {
                own.slope.clear();
                for (const int subcarrier : subcarriers)
                    own.slope.push_back(cf32(
                        std::polar(1 / std::sqrt(d_size), 2 * pi * late * subcarrier / d_size)));
                own.late = late;
            }
            own.wave.resize(row < 0 ? 0 : width);
            own.values.resize(own.wave.size());
            if (row >= 0)
                sum_products({group[i]->waveform + std::size_t(row) * width, 0},
                             {own.slope.data(), 0}, 1, width, own.wave.data());
        }
        const std::int64_t length = edges[symbol + 1] - edges[symbol],
                           prefix = d_starts[symbol + 1] - d_starts[symbol] - d_size;
        turns.clear();
        const cf64 step = std::polar(1.0, 2 * pi * offset_cycles);
        for (cf64 turn = std::polar(1.0, 2 * pi * offset_cycles * (first + edges[symbol]));
             offset_cycles != 0 && std::int64_t(turns.size()) < length; turn *= step)
            turns.push_back(-cf32(turn));
        for (int element = 0; element < elements; ++element) {
            for (std::size_t i = 0; i < group.size(); ++i) {
                part& own = parts[i];
                const std::size_t rows = bands[group[i]->band].second.size(),
                                  width = own.wave.size();
                const std::size_t row =
                    group[i]->varies ? element * rows + std::max(d_rows[group[i]->band][symbol], 0)
                                     : element;
                sum_products({group[i]->response + row * width, 0}, {own.wave.data(), 0}, 1, width,
                             own.values.data());
                for (std::size_t k = 0; k < width; ++k)
                    spectrum[own.bins[k]] += own.values[k];
            }
            const cf32* body = d_fft.run(spectrum.data(), spectrum.data());
            cf32* sums = out + element * samples + edges[symbol];
            for (std::int64_t done = 0, at = (d_size - prefix) % d_size; done < length; at = 0) {
                const std::int64_t count = std::min(length - done, d_size - at);
                if (turns.empty())
                    accumulate(body + at, count, sums + done);
                else
                    subtract_products(body + at, &turns[done], count, sums + done);
                done += count;
            }
            std::fill(spectrum.begin(), spectrum.end(), 0);
        }
    }
}

} // namespace gr::hrf
