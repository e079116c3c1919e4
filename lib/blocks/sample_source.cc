#include "kernels/require.h"
#include "kernels/stream/sample_format.h"
#include "ports.h"

#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/sample_source.h>

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <list>
#include <mutex>

namespace gr::hrf
{
namespace
{

constexpr std::size_t read_bytes = 1 << 17; // stays in the second-level cache

class file_reader
{
public:
    explicit file_reader(const sample_file& file)
        : d_file(file), d_format(file.datatype),
          d_descriptor(open(file.path.c_str(), O_RDONLY | O_CLOEXEC))
    {
        require(d_descriptor >= 0, file.path, ": ", std::strerror(errno));
    }
    ~file_reader() { close(d_descriptor); }
    file_reader(const file_reader&) = delete;

    int channels() const { return d_file.channels; }

    //! Moves the output pointers on, and returns fewer than `count` only at the end.
    std::size_t read(std::size_t count, cf32** outputs, char* scratch)
    {
        const std::size_t stride = d_format.sample_bytes() * channels();
        const bool direct = d_format.is_native() && channels() == 1;
        std::size_t done = 0;
        while (done < count && d_extent < d_file.extents.size()) {
            const file_extent& extent = d_file.extents[d_extent];
            const std::size_t length = std::min<std::uint64_t>(
                {count - done, extent.samples - d_position, direct ? count : read_bytes / stride});
            read_exactly(direct ? reinterpret_cast<char*>(outputs[0]) : scratch, length * stride,
                         extent.offset_bytes + d_position * stride);
            if (!direct)
                d_format.convert(scratch, length, channels(), outputs);
            for (int channel = 0; channel < channels(); ++channel)
                outputs[channel] += length;
            done += length;
            d_position += length;
            if (d_position == extent.samples) {
                ++d_extent;
                d_position = 0;
            }
        }
        return done;
    }

private:
    void read_exactly(char* target, std::size_t bytes, std::uint64_t offset) const
    {
        while (bytes > 0) {
            const ssize_t got = pread(d_descriptor, target, bytes, offset);
            if (got < 0 && errno == EINTR)
                continue;
            if (got <= 0)
                throw std::runtime_error(
                    d_file.path + ": " +
                    (got ? std::strerror(errno) : "it shrank while being read"));
            target += got;
            bytes -= got;
            offset += got;
        }
    }

    sample_file d_file;
    sample_format d_format;
    int d_descriptor;
    std::size_t d_extent = 0;
    std::uint64_t d_position = 0;
};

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

class sample_source_impl : public sample_source
{
public:
    sample_source_impl(const std::vector<sample_file>& files, const std::vector<gr::tag_t>& tags)
        : gr::sync_block("hrf_sample_source", gr::io_signature::make(0, 0, 0),
                         iq_ports(count_channels(files))),
          d_readers(files.begin(), files.end()), d_tags(tags), d_scratch(read_bytes)
    {
    }

    std::string failure() const override
    {
        const std::scoped_lock lock(d_failure_mutex);
        return d_failure;
    }

    int work(int noutput_items, gr_vector_const_void_star&, gr_vector_void_star& outputs) override
    {
        d_outputs.clear();
        for (void* output : outputs)
            d_outputs.push_back(static_cast<cf32*>(output));
        std::size_t count = noutput_items;
        try {
            cf32** next = d_outputs.data();
            for (file_reader& reader : d_readers) {
                count = reader.read(count, next, d_scratch.data());
                next += reader.channels();
            }
        } catch (const std::runtime_error& error) {
            d_logger->error("{}", error.what());
            const std::scoped_lock lock(d_failure_mutex);
            d_failure = error.what();
            return WORK_DONE;
        }
        for (; d_next_tag < d_tags.size() && d_tags[d_next_tag].offset < nitems_written(0) + count;
             ++d_next_tag)
            for (std::size_t channel = 0; channel < outputs.size(); ++channel)
                add_item_tag(channel, d_tags[d_next_tag]);
        return count > 0 ? int(count) : int(WORK_DONE);
    }

private:
    std::list<file_reader> d_readers;
    std::vector<gr::tag_t> d_tags;
    std::size_t d_next_tag = 0;
    std::vector<char> d_scratch;
    std::vector<cf32*> d_outputs;
    mutable std::mutex d_failure_mutex;
    std::string d_failure;
};

} // namespace

sample_source::sptr sample_source::make(const std::vector<sample_file>& files,
                                        const std::vector<gr::tag_t>& tags)
{
    return gnuradio::make_block_sptr<sample_source_impl>(files, tags);
}

} // namespace gr::hrf
