// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace gr::hrf
{

namespace frame_flags
{
constexpr std::uint32_t has_sample = 1;  //!< `sample` is set
constexpr std::uint32_t has_time = 2;    //!< `seconds` and `fraction_s` are set
constexpr std::uint32_t has_rx_time = 4; //!< they come from the radio's clock
constexpr std::uint32_t after_gap = 8;
constexpr std::uint32_t unlocked = 16;   //!< no symbol timing was found
constexpr std::uint32_t wrong_rate = 32; //!< an rx_rate tag contradicts the station
constexpr std::uint32_t spilling = 64;   //!< inter-carrier interference between bands
constexpr std::uint32_t retuned = 128;
constexpr std::uint32_t wrong_frequency = 256; //!< an rx_freq tag contradicts the station
constexpr std::uint32_t mirrored = 512;        //!< the power lies in the bands' mirror images
constexpr std::uint32_t unaligned_band = 1024; //!< a strong band's symbols start elsewhere
constexpr std::uint32_t late_channels = 2048;  //!< an hrf_delays tag says which, and how late
constexpr std::uint32_t images_checked = 4096; //!< any IQ images have been removed
constexpr std::uint32_t misread = 8192;        //!< the file's samples contradict how it was read
constexpr std::uint32_t carrier_tone = 16384;  //!< most of the power is DC, which no band holds
constexpr std::uint32_t underflow = 32768;     //!< the station's transmitter was off the air
constexpr std::uint32_t leaking = spilling;    //!< an older name
} // namespace frame_flags

//! Which frame a covariance belongs to, and what the front end noticed in it.
struct frame_info {
    std::uint32_t version = 1;
    std::uint32_t flags = 0;
    std::uint64_t frame = 0;
    std::uint64_t sample = 0;
    std::uint64_t seconds = 0;
    double fraction_s = 0;
    std::uint64_t lost_samples = 0;     //!< since the frame before
    std::uint64_t clipped_channels = 0; //!< bit n: element n, on any carrier
    double frequency_offset_hz = 0;     //!< the CFO that was removed
};
static_assert(sizeof(frame_info) == 64);

/*!
 * A covariance item is a frame_info, then for each sub-band its snapshot count (a double)
 * and its mean covariance E[y y^H] (elements x elements complex doubles, row-major).
 * It holds its own metadata so that it survives files and sockets, which drop tags.
 */
constexpr std::size_t subband_offset(int elements, std::size_t subband)
{
    return sizeof(frame_info) +
           subband * (sizeof(double) + sizeof(std::complex<double>) * elements * elements);
}

//! Items are padded with zeros to this, as GNU Radio's buffers hold whole pages of whole items.
constexpr std::size_t item_alignment = 512;

constexpr std::size_t covariance_item_bytes(int elements, std::size_t subbands)
{
    return (subband_offset(elements, subbands) + item_alignment - 1) / item_alignment *
           item_alignment;
}

} // namespace gr::hrf
