// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/math/constants.h"
#include "kernels/require.h"

#include <gnuradio/hrf/sent_symbols.h>

#include <cerrno>
#include <cmath>
#include <cstring>
#include <deque>
#include <fstream>
#include <mutex>

namespace gr::hrf
{
namespace
{

constexpr std::size_t most_bytes = 1 << 26;

struct header {
    char name[8] = {'h', 'r', 'f', '-', 's', 'e', 'n', 't'};
    std::uint32_t version = 1;
    std::uint32_t values = 0; //!< in a frame
};

struct moment {
    double after(const moment& other) const
    {
        return std::int64_t(seconds - other.seconds) + (fraction_s - other.fraction_s);
    }

    std::uint64_t seconds = 0;
    double fraction_s = 0;
};

//! The first of `count` ascending times that is within reach, or `count`.
template <typename Time>
std::size_t find_near(std::size_t count, Time time_of, const moment& wanted, double within_s)
{
    std::size_t low = 0;
    for (std::size_t high = count; low < high;) {
        const std::size_t middle = (low + high) / 2;
        if (wanted.after(time_of(middle)) > within_s)
            low = middle + 1;
        else
            high = middle;
    }
    return low < count && time_of(low).after(wanted) <= within_s ? low : count;
}

} // namespace

struct sent_symbols::state {
    std::streamoff byte_offset(std::size_t frame) const
    {
        return sizeof(header) + frame * (sizeof(moment) + stored.values * sizeof(cf32));
    }

    std::mutex mutex;
    std::deque<std::pair<moment, std::vector<cf32>>> newest;
    std::ifstream reading;
    header stored;
    std::size_t stored_frames = 0;
    std::ofstream writing;
    std::string written_path, failure;
};

sent_symbols::sent_symbols() : d_state(std::make_unique<state>()) {}

sent_symbols::sent_symbols(const std::string& path) : sent_symbols()
{
    state& own = *d_state;
    own.reading.open(path, std::ios::binary | std::ios::ate);
    require(own.reading.is_open(), path, ": ", std::strerror(errno));
    const std::streamoff bytes = own.reading.tellg();
    if (bytes == 0) // nothing was sent
        return;
    own.reading.seekg(0).read(reinterpret_cast<char*>(&own.stored), sizeof(header));
    require(own.reading && std::memcmp(own.stored.name, header{}.name, sizeof(header::name)) == 0 &&
                own.stored.values * sizeof(cf32) <= 2 * most_bytes,
            path, ": not a file of sent symbols");
    require(own.stored.version == 1, path, ": version: this release reads version 1, not ",
            own.stored.version);
    own.stored_frames = (bytes - own.byte_offset(0)) / (own.byte_offset(1) - own.byte_offset(0));
}

sent_symbols::~sent_symbols() = default;

void sent_symbols::add(std::uint64_t seconds, double fraction_s, const std::vector<cf32>& values)
{
    state& own = *d_state;
    const std::scoped_lock lock(own.mutex);
    const moment now{seconds, fraction_s};
    if (!own.newest.empty() && now.after(own.newest.back().first) <= 0)
        own.newest.clear();
    own.newest.emplace_back(now, values);
    while (own.newest.size() > 8 &&
           own.newest.size() * (values.size() + 8) * sizeof(cf32) > most_bytes)
        own.newest.pop_front();
    if (!own.writing.is_open())
        return;
    if (header first; own.writing.tellp() == 0) {
        first.values = values.size();
        own.writing.write(reinterpret_cast<const char*>(&first), sizeof first);
    }
    own.writing.write(reinterpret_cast<const char*>(&now), sizeof now);
    own.writing.write(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(cf32));
    if (!own.writing.flush()) {
        own.failure = own.written_path + ": " + std::strerror(errno);
        own.writing.close();
    }
}

std::vector<cf32> sent_symbols::find(std::uint64_t seconds, double fraction_s,
                                     double within_s) const
{
    state& own = *d_state;
    const std::scoped_lock lock(own.mutex);
    if (own.stored_frames == 0) {
        const auto time_of = [&](std::size_t frame) { return own.newest[frame].first; };
        const std::size_t frame =
            find_near(own.newest.size(), time_of, {seconds, fraction_s}, within_s);
        return frame < own.newest.size() ? own.newest[frame].second : std::vector<cf32>{};
    }
    const auto read_time = [&](std::size_t frame) {
        moment stored;
        own.reading.seekg(own.byte_offset(frame))
            .read(reinterpret_cast<char*>(&stored), sizeof stored);
        return stored;
    };
    if (find_near(own.stored_frames, read_time, {seconds, fraction_s}, within_s) ==
        own.stored_frames)
        return {};
    std::vector<cf32> values(own.stored.values); // they follow the time that was read last
    own.reading.read(reinterpret_cast<char*>(values.data()), values.size() * sizeof(cf32));
    return own.reading ? values : std::vector<cf32>{};
}

void sent_symbols::record_to(const std::string& path)
{
    state& own = *d_state;
    const std::scoped_lock lock(own.mutex);
    own.writing = std::ofstream();
    if (!path.empty())
        own.writing.open(own.written_path = path, std::ios::binary);
    require(path.empty() || own.writing.is_open(), path, ": ", std::strerror(errno));
}

std::string sent_symbols::failure() const
{
    const std::scoped_lock lock(d_state->mutex);
    return d_state->failure;
}

} // namespace gr::hrf
