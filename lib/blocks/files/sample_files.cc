// SPDX-License-Identifier: GPL-3.0-or-later

#include "sample_files.h"

#include "kernels/require.h"

#include <gnuradio/hrf/config.h>

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

namespace gr::hrf
{
namespace
{

constexpr std::size_t scratch_bytes = 1 << 17; // stays in the second-level cache
constexpr std::size_t most_mapped_files = 16;  // each holds a few MiB of memory
constexpr std::size_t bytes_in_use = 1 << 19;  // kept resident for slower threads

} // namespace

int count_channels(const std::vector<sample_file>& files)
{
    int channels = 0;
    for (const sample_file& file : files) {
        require(file.channels >= 1, file.path, ": a file needs at least one channel");
        channels += file.channels;
    }
    require(channels >= 1 && channels <= max_elements, "there must be 1 to ", max_elements,
            " channels, not ", channels);
    return channels;
}

sample_files::file::file(const sample_file& layout)
    : d_layout(layout), d_format(layout.datatype),
      d_descriptor(open(layout.path.c_str(), O_RDONLY | O_CLOEXEC))
{
    require(d_descriptor >= 0, layout.path, ": ", std::strerror(errno));
    for (const file_extent& extent : layout.extents)
        d_starts.push_back(d_starts.back() + extent.samples);
}

sample_files::file::~file() { close(d_descriptor); }

void sample_files::file::read(std::int64_t begin, std::int64_t end, cf32* const* outputs,
                              std::vector<char>& scratch) const
{
    const std::size_t stride = d_format.sample_bytes() * channels();
    const bool direct = d_format.is_native() && channels() == 1;
    const std::int64_t longest = direct ? end - begin : scratch_bytes / stride;
    scratch.resize(scratch_bytes);
    cf32* next[max_elements];
    std::copy_n(outputs, channels(), next);
    while (begin < end) {
        const auto later = std::upper_bound(d_starts.begin(), d_starts.end(), begin);
        const file_extent& extent = d_layout.extents[later - d_starts.begin() - 1];
        const std::int64_t length = std::min({end - begin, *later - begin, longest});
        read_exactly(direct ? reinterpret_cast<char*>(next[0]) : scratch.data(), length * stride,
                     extent.offset_bytes + (begin - later[-1]) * stride);
        if (!direct)
            d_format.convert(scratch.data(), length, channels(), next);
        const cf32 phasor(std::polar(1.0, -std::fmod(extent.phase_deg, 360) * rad_per_deg));
        for (int channel = 0; channel < channels(); ++channel) {
            for (std::int64_t i = 0; extent.phase_deg != 0 && i < length; ++i)
                next[channel][i] *= phasor;
            next[channel] += length;
        }
        begin += length;
    }
}

void sample_files::file::read_exactly(char* target, std::size_t bytes, std::uint64_t offset) const
{
    while (bytes > 0) {
        const ssize_t got = pread(d_descriptor, target, bytes, offset);
        if (got < 0 && errno == EINTR)
            continue;
        if (got <= 0)
            throw std::runtime_error(d_layout.path + ": " +
                                     (got ? std::strerror(errno) : "it shrank while being read"));
        target += got;
        bytes -= got;
        offset += got;
    }
}

std::unique_ptr<mapping> sample_files::file::map() const
{
    if (!d_format.is_native() || channels() != 1 || d_layout.extents.size() != 1)
        return nullptr;
    const file_extent& whole = d_layout.extents[0];
    const std::size_t bytes = whole.offset_bytes + whole.samples * sizeof(cf32);
    const bool is_plain = whole.phase_deg == 0 && whole.offset_bytes % sizeof(cf32) == 0;
    // A truncated file is read, not mapped, so that its remaining samples are used.
    const bool is_whole = lseek(d_descriptor, 0, SEEK_END) >= off_t(bytes);
    return is_plain && is_whole ? mapping::of(d_descriptor, bytes) : nullptr;
}

bool sample_files::map()
{
    for (const file& input : d_files) {
        if (d_files.size() > most_mapped_files || !d_mapped.emplace_back(input.map())) {
            d_mapped.clear();
            break;
        }
    }
    return is_mapped();
}

void sample_files::point_at(std::int64_t sample, cf32** channels) const
{
    int index = 0;
    for (const file& input : d_files) {
        const std::size_t byte = input.layout().extents[0].offset_bytes + sample * sizeof(cf32);
        const mapping& mapped = *d_mapped[index];
        mapped.release_before(byte - std::min(byte, bytes_in_use));
        channels[d_outputs[index++]] =
            reinterpret_cast<cf32*>(const_cast<char*>(mapped.data() + byte));
    }
}

void sample_files::touch(std::int64_t begin, std::int64_t end) const
{
    constexpr int fault_samples = 4096; // half of Linux's fault-around window
    auto input = d_files.begin();
    for (const auto& mapped : d_mapped) {
        const volatile char* first = mapped->data() + input++->layout().extents[0].offset_bytes;
        for (std::int64_t sample = std::min(end, d_samples) - 1; sample >= begin;
             sample -= fault_samples)
            (void)first[sample * sizeof(cf32)];
    }
}

void sample_files::check_mapped(std::int64_t end) const
{
    auto input = d_files.begin();
    for (std::size_t index = 0; index < d_mapped.size(); ++index, ++input)
        if (d_mapped[index]->is_damaged_before(input->layout().extents[0].offset_bytes +
                                               end * sizeof(cf32)))
            throw std::runtime_error(input->layout().path +
                                     ": it shrank while being read, or its disk failed");
}

sample_files::sample_files(const std::vector<sample_file>& files)
    : d_channels(count_channels(files)), d_files(files.begin(), files.end()),
      d_samples(d_files.front().samples())
{
    for (const file& input : d_files)
        d_samples = std::min(d_samples, input.samples());
    for (const sample_file& layout : files)
        for (int n = 0; n < layout.channels; ++n)
            d_outputs.push_back(n < int(layout.outputs.size()) ? layout.outputs[n]
                                                               : d_outputs.size());
    for (int n = 0; n < d_channels; ++n)
        require(std::count(d_outputs.begin(), d_outputs.end(), n) == 1, "output ", n,
                " needs exactly one channel");
}

void sample_files::read(std::int64_t begin, std::int64_t end, cf32* const* outputs,
                        std::vector<char>& scratch) const
{
    cf32* by_channel[max_elements];
    for (int n = 0; n < d_channels; ++n)
        by_channel[n] = outputs[d_outputs[n]];
    outputs = by_channel;
    for (const file& input : d_files) {
        input.read(begin, end, outputs, scratch);
        outputs += input.channels();
    }
}

} // namespace gr::hrf
