// SPDX-License-Identifier: GPL-3.0-or-later

#include "ofdm_grid.h"

#include "kernels/require.h"

#include <algorithm>
#include <numeric>

namespace gr::hrf
{
namespace
{

bool ascends_within(const std::vector<int>& values, int low, int high)
{
    return !values.empty() && values.front() >= low && values.back() <= high &&
           std::adjacent_find(values.begin(), values.end(), std::greater_equal<>()) == values.end();
}

} // namespace

ofdm_grid::ofdm_grid(const ofdm_config& config) : ofdm_config(config), d_starts{0}
{
    require(elements >= 1 && elements <= max_elements, "elements must be 1 to ", max_elements,
            ", not ", elements);
    require(carriers >= 1 && carriers <= max_elements / elements, "all carriers together may have ",
            max_elements, " channels");
    require(tuned_hz.size() % carriers == 0, "tuned_hz must hold as many for each carrier");
    require(sample_rate_hz > 0, "sample_rate_hz must be positive, not ", sample_rate_hz);
    require(fft_size >= 2, "fft_size must be at least 2, not ", fft_size);
    require(!cp_lengths.empty(), "a frame needs at least one symbol");
    require(!bands.empty() && bands.size() <= max_bands, "there must be 1 to ", max_bands,
            " bands, not ", bands.size());
    require(start_sample.value_or(0) >= 0, "start_sample must not be negative");
    require(corrections.empty() || corrections.size() == std::size_t(channels()) * fft_size,
            "corrections must be channels by fft_size");
    for (const int length : cp_lengths) {
        require(length >= 0 && length <= fft_size, "a prefix must be 0 to ", fft_size,
                " samples, not ", length);
        d_starts.push_back(d_starts.back() + length + fft_size);
    }
    d_shortest_cp = *std::min_element(cp_lengths.begin(), cp_lengths.end());
    require(start_sample || !preamble.empty() || d_shortest_cp >= 2,
            "acquiring the timing needs a prefix of at least 2 samples, or a preamble");
    require(std::int64_t(preamble.size()) <= frame_samples(),
            "the preamble is longer than a frame");
    while (symbols() % d_period != 0 ||
           !std::equal(cp_lengths.begin() + d_period, cp_lengths.end(), cp_lengths.begin()))
        ++d_period;

    for (const band_layout& band : bands) {
        require(band.carrier >= 0 && band.carrier < carriers, "a band's carrier must be 0 to ",
                carriers - 1);
        require(ascends_within(band.subcarriers, -(fft_size / 2), (fft_size - 1) / 2),
                "a band's subcarriers must ascend within ", -(fft_size / 2), " to ",
                (fft_size - 1) / 2);
        require(ascends_within(band.symbols, 0, symbols() - 1),
                "a band's symbols must ascend within 0 to ", symbols() - 1);
        require(std::accumulate(band.subband_sizes.begin(), band.subband_sizes.end(),
                                std::size_t{}) == band.subcarriers.size(),
                "a band's sub-bands must add up to its ", band.subcarriers.size(), " subcarriers");
    }
}

ofdm_config ofdm_grid::of_carrier(int carrier) const
{
    ofdm_config single = *this;
    const auto share = [&](auto& values) {
        const std::size_t size = values.size() / carriers;
        values = {values.begin() + carrier * size, values.begin() + (carrier + 1) * size};
    };
    share(single.corrections);
    share(single.tuned_hz);
    single.carriers = 1;
    single.bands.clear();
    for (const band_layout& band : bands)
        if (band.carrier == carrier)
            single.bands.emplace_back(band).carrier = 0;
    return single;
}

ofdm_config ofdm_grid::as_one() const
{
    ofdm_config all = *this;
    all.elements = channels();
    all.carriers = 1;
    for (band_layout& band : all.bands)
        band.carrier = 0;
    return all;
}

} // namespace gr::hrf
