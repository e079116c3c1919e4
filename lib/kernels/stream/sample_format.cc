// SPDX-License-Identifier: GPL-3.0-or-later

#include "sample_format.h"

#include "kernels/math/complex_lanes.h"
#include "kernels/require.h"

#include <algorithm>
#include <cstdint>
#include <limits>
#include <map>

namespace gr::hrf
{
namespace
{

template <typename Value>
inline float to_float(Value value)
{
    if constexpr (std::is_floating_point_v<Value>) {
        return value;
    } else {
        constexpr float half_range = std::uint64_t{1} << (8 * sizeof(Value) - 1);
        constexpr float zero = std::is_signed_v<Value> ? 0 : half_range - 0.5f;
        return (value - zero) * (1 / half_range);
    }
}

template <typename Value>
HRF_VECTORISE void to_floats(const Value* __restrict values, std::size_t count,
                             float* __restrict out)
{
    for (std::size_t i = 0; i < count; ++i)
        out[i] = to_float(values[i]);
}

//! Writes `count` samples of each channel, from its sample `first` on.
HRF_VECTORISE void deinterleave(const float* values, std::size_t count, int channels,
                                cf32* const* outputs, std::size_t first)
{
    const int grouped = channels / quad_size * quad_size;
    const std::size_t whole = count / quad_size * quad_size;
    for (int channel = 0; channel < grouped; channel += quad_size) {
        cf32* out[quad_size];
        for (int k = 0; k < quad_size; ++k)
            out[k] = outputs[channel + k] + first;
        for (std::size_t i = 0; i < whole; i += quad_size) {
            alignas(32) quad rows[quad_size];
            for (int k = 0; k < quad_size; ++k)
                rows[k] = HRF_QUAD(values + 2 * ((i + k) * channels + channel));
            transpose<2 * quad_size>(rows);
            for (int k = 0; k < quad_size; ++k)
                HRF_QUAD_OUT(out[k] + i) = rows[k];
        }
    }
    for (int channel = 0; channel < channels; ++channel)
        for (std::size_t i = channel < grouped ? whole : 0; i < count; ++i)
            outputs[channel][first + i] = {values[2 * (i * channels + channel)],
                                           values[2 * (i * channels + channel) + 1]};
}

template <typename Value>
void split(const char* bytes, std::size_t count, int channels, cf32* const* outputs)
{
    const auto* values = reinterpret_cast<const Value*>(bytes);
    if (channels == 1)
        return to_floats(values, 2 * count, reinterpret_cast<float*>(outputs[0]));
    constexpr std::size_t tile_samples = 2048; // stays in the first-level cache
    alignas(64) float tile[2 * tile_samples];
    const std::size_t rows = tile_samples / channels;
    for (std::size_t done = 0; done < count; done += rows) {
        const std::size_t length = std::min(rows, count - done);
        to_floats(values + 2 * done * channels, 2 * length * channels, tile);
        deinterleave(tile, length, channels, outputs, done);
    }
}

template <typename Value>
constexpr auto entry = std::pair{&split<Value>, sizeof(Value)};

} // namespace

sample_format::sample_format(const std::string& datatype)
{
    static const std::map<std::string, std::pair<decltype(d_convert), std::size_t>> types{
        {"cf64", entry<double>},        {"cf32", entry<float>},      {"ci32", entry<std::int32_t>},
        {"ci16", entry<std::int16_t>},  {"ci8", entry<std::int8_t>}, {"cu32", entry<std::uint32_t>},
        {"cu16", entry<std::uint16_t>}, {"cu8", entry<std::uint8_t>}};
    const std::string base = datatype.substr(0, datatype.find('_'));
    const std::string order = datatype.substr(base.size());
    require(types.count(base) && (order.empty() || order == "_le" || order == "_be"), "'", datatype,
            "' is not a complex SigMF datatype");
    std::tie(d_convert, d_value_bytes) = types.at(base);
    d_swapped = (order == "_be") != (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
    d_native = base == "cf32" && !d_swapped;
}

void sample_format::convert(char* bytes, std::size_t count, int channels,
                            cf32* const* outputs) const
{
    if (d_swapped)
        for (std::size_t i = 0; i < 2 * count * channels; ++i)
            std::reverse(bytes + i * d_value_bytes, bytes + (i + 1) * d_value_bytes);
    d_convert(bytes, count, channels, outputs);
}

} // namespace gr::hrf
