// SPDX-License-Identifier: GPL-3.0-or-later

#include "fallible.h"
#include "kernels/math/constants.h"
#include "kernels/require.h"
#include "ports.h"
#include "tags.h"

#include <gnuradio/hrf/sent_symbols.h>
#include <gnuradio/hrf/sigmf_sink.h>
#include <spdlog/fmt/chrono.h>

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <cstring>
#include <utility>

namespace gr::hrf
{
namespace
{

constexpr std::size_t write_bytes = 1 << 18;

//! Returns how many bytes it wrote; fewer than asked leaves the cause in errno.
std::size_t write_all(int descriptor, const void* data, std::size_t bytes)
{
    std::size_t done = 0;
    while (done < bytes) {
        const ssize_t wrote =
            write(descriptor, static_cast<const char*>(data) + done, bytes - done);
        if (wrote < 0 && errno != EINTR)
            break;
        done += std::max<ssize_t>(wrote, 0);
    }
    return done;
}

[[noreturn]] void throw_errno(const std::string& path)
{
    throw std::runtime_error(path + ": " + std::strerror(errno));
}

struct capture {
    std::uint64_t sample = 0, lost_so_far = 0;
    double frequency_hz = 0;
    double exact_rate_hz = 0; //!< 0 if it is the recording's
    std::optional<time_mark> time;
    std::uint64_t underflow_end = 0; //!< 0 unless the transmitter was off the air

    std::string to_json(const std::string& more) const
    {
        std::string text = fmt::format(
            R"(    {{"core:sample_start": {}, "core:global_index": {}, "core:frequency": {})",
            sample, sample + lost_so_far, frequency_hz);
        if (time)
            text += fmt::format(R"(, "core:datetime": "{:%Y-%m-%dT%H:%M:%S}.{:012}Z")",
                                fmt::gmtime(std::time_t(time->seconds)),
                                std::min(std::llround(time->fraction_s * 1e12), 999999999999LL));
        if (exact_rate_hz > 0)
            text += fmt::format(R"(, "hrf:sample_rate_hz": {})", exact_rate_hz);
        if (underflow_end > 0)
            text += R"(, "hrf:underflow": true)";
        return text + (more.empty() ? "}" : ", " + more + "}");
    }
};

class sigmf_sink_impl : public sigmf_sink, private fallible
{
public:
    explicit sigmf_sink_impl(const recording_config& config)
        : gr::sync_block("hrf_sigmf_sink", iq_ports(config.channels),
                         gr::io_signature::make(0, 0, 0)),
          d_config(config), d_stride(config.channels * (config.int16 ? 4 : 8)),
          d_buffer(write_bytes / sizeof(cf32))
    {
        require(access(config.meta_path.c_str(), F_OK) != 0, config.meta_path, ": already exists");
        d_descriptor =
            open(config.data_path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        require(d_descriptor >= 0, config.data_path, ": ", std::strerror(errno));
        d_current.frequency_hz = config.frequency_hz;
        d_meta_descriptor =
            open(config.meta_path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        require(d_meta_descriptor >= 0, config.meta_path, ": ", std::strerror(errno));
        d_unsaved = fmt::format("{{\n  \"global\": {},\n  \"captures\": [\n", config.global_json);
        save_metadata();
        if (config.sent)
            config.sent->record_to(config.sent_path);
    }

    bool stop() override
    {
        if (d_config.sent)
            d_config.sent->record_to("");
        return true;
    }

    ~sigmf_sink_impl() override
    {
        close(d_descriptor);
        close(d_meta_descriptor);
    }

    std::string failure() const override
    {
        const std::string cause = fallible::failure();
        return cause.empty() && d_config.sent ? d_config.sent->failure() : cause;
    }
    std::uint64_t samples_written() const override { return d_written; }
    std::uint64_t gaps() const override { return d_gaps; }

    int work(int noutput_items, gr_vector_const_void_star& inputs, gr_vector_void_star&) override
    {
        const std::uint64_t count =
            d_config.samples ? std::min<std::uint64_t>(noutput_items, d_config.samples - d_written)
                             : noutput_items;
        if (count == 0)
            return WORK_DONE;
        try {
            note_tags(count);
            write_samples(inputs, count);
        } catch (const std::runtime_error& error) {
            d_logger->error("recording stopped: {}", error.what());
            fail(error);
            return WORK_DONE;
        }
        return count;
    }

private:
    double rate_hz() const
    {
        return d_current.exact_rate_hz > 0 ? d_current.exact_rate_hz : d_config.sample_rate_hz;
    }
    std::string current_json() const
    {
        return d_current.to_json(d_current.sample == 0 ? d_config.capture_json : "");
    }

    void begin_capture(std::uint64_t sample)
    {
        if (sample == d_current.sample)
            return;
        d_unsaved += current_json() + ",\n";
        d_current.sample = sample;
        if (d_current.time)
            d_current.time = d_current.time->at(sample, rate_hz());
    }

    //! If an underflow ended before that sample, starts a new capture there and returns true.
    bool end_underflow(std::uint64_t sample)
    {
        if (d_current.underflow_end == 0 || d_current.underflow_end >= sample)
            return false;
        begin_capture(d_current.underflow_end);
        d_current.underflow_end = 0;
        return true;
    }

    void note_tags(std::uint64_t count)
    {
        get_tags_in_window(d_tags, 0, 0, count);
        bool changed = false;
        for (const gr::tag_t& tag : d_tags) {
            const std::uint64_t sample = d_written + tag.offset - nitems_read(0);
            changed |= end_underflow(sample);
            if (const auto spoilt = read_spoilt(tag, tag_keys::underflow); spoilt > 0) {
                if (d_current.underflow_end == 0) {
                    begin_capture(sample);
                    changed = true;
                }
                d_current.underflow_end = std::max(d_current.underflow_end, sample + *spoilt);
            } else if (auto mark = read_time(tag)) {
                mark->sample = sample;
                const auto lost =
                    d_current.time ? d_current.time->lost_before(*mark, rate_hz()) : 0;
                if (!lost)
                    continue;
                d_gaps += d_current.time.has_value();
                begin_capture(sample);
                d_current.lost_so_far += *lost;
                d_current.time = mark->at(sample, rate_hz());
                changed = true;
            } else if (const auto frequency_hz = read_number(tag, tag_keys::rx_freq);
                       frequency_hz && *frequency_hz != d_current.frequency_hz) {
                begin_capture(sample);
                d_current.frequency_hz = *frequency_hz;
                changed = true;
            } else if (const auto told_hz = read_number(tag, tag_keys::rx_rate);
                       told_hz && *told_hz != rate_hz() &&
                       is_same_rate(*told_hz, d_config.sample_rate_hz)) {
                d_current.exact_rate_hz = *told_hz;
                changed = true;
            }
        }
        if (end_underflow(d_written + count) || changed)
            save_metadata();
    }

    void write_metadata(const std::string& text, std::size_t offset) const
    {
        if (lseek(d_meta_descriptor, offset, SEEK_SET) < 0 ||
            write_all(d_meta_descriptor, text.data(), text.size()) != text.size())
            throw_errno(d_config.meta_path);
    }

    //! Writes only the end of the file, so a gap costs the same however many came before.
    void save_metadata()
    {
        std::string text = d_unsaved + current_json() + "\n  ],\n  \"annotations\": []\n}\n";
        // Grow the file with spaces first, so that a full disk leaves valid JSON.
        if (const std::size_t end = d_settled_bytes + text.size(); end > d_meta_bytes) {
            write_metadata(std::string(end - d_meta_bytes, ' '), d_meta_bytes);
            d_meta_bytes = end;
        }
        text.resize(d_meta_bytes - d_settled_bytes, ' ');
        write_metadata(text, d_settled_bytes);
        d_settled_bytes += std::exchange(d_unsaved, {}).size();
    }

    void interleave(const gr_vector_const_void_star& inputs, std::size_t first, std::size_t count)
    {
        const std::size_t channels = inputs.size();
        const auto to_int16 = [](float value) {
            return std::int16_t(std::lrint(std::fmin(std::fmax(value, -1.0f), 1.0f) * 32767));
        };
        for (std::size_t channel = 0; channel < channels; ++channel) {
            const cf32* samples = static_cast<const cf32*>(inputs[channel]) + first;
            for (std::size_t i = 0; i < count && !d_config.int16; ++i)
                d_buffer[i * channels + channel] = samples[i];
            for (std::size_t i = 0; i < count && d_config.int16; ++i) {
                const std::int16_t parts[2] = {to_int16(samples[i].real()),
                                               to_int16(samples[i].imag())};
                std::memcpy(reinterpret_cast<char*>(d_buffer.data()) + 4 * (i * channels + channel),
                            parts, sizeof parts);
            }
        }
    }

    void write_samples(const gr_vector_const_void_star& inputs, std::size_t count)
    {
        for (std::size_t done = 0; done < count;) {
            const std::size_t length = std::min(count - done, write_bytes / d_stride);
            interleave(inputs, done, length);
            const std::size_t wrote =
                write_all(d_descriptor, d_buffer.data(), length * d_stride) / d_stride;
            d_written += wrote;
            done += wrote;
            if (wrote < length) {
                const int cause = errno;
                [[maybe_unused]] const int ignored = ftruncate(d_descriptor, d_written * d_stride);
                errno = cause;
                throw_errno(d_config.data_path);
            }
        }
    }

    const recording_config d_config;
    const std::size_t d_stride;
    std::vector<cf32> d_buffer;
    int d_descriptor = -1, d_meta_descriptor = -1;
    std::vector<gr::tag_t> d_tags;
    std::size_t d_meta_bytes = 0, d_settled_bytes = 0; //!< the file's size, and its final part
    std::string d_unsaved; //!< finished captures that are not yet final on disk
    capture d_current;
    std::atomic<std::uint64_t> d_written = 0, d_gaps = 0;
};

} // namespace

sigmf_sink::sptr sigmf_sink::make(const recording_config& config)
{
    require(config.channels >= 1 && config.sample_rate_hz > 0,
            "a recording needs a channel and a sample rate");
    return gnuradio::make_block_sptr<sigmf_sink_impl>(config);
}

} // namespace gr::hrf
