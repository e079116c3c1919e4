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
    double after(const moment& earlier) const
    {
        return std::int64_t(seconds - earlier.seconds) + (fraction_s - earlier.fraction_s);
    }

    std::uint64_t seconds = 0;
    double fraction_s = 0;
};

//! The index of the first of `count` ascending times within `within_s` of `wanted`, or `count`.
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
    state& store = *d_state;
    store.reading.open(path, std::ios::binary | std::ios::ate);
    require(store.reading.is_open(), path, ": ", std::strerror(errno));
    const std::streamoff bytes = store.reading.tellg();
    if (bytes == 0) // nothing was sent
        return;
    store.reading.seekg(0).read(reinterpret_cast<char*>(&store.stored), sizeof(header));
    require(store.reading &&
                std::memcmp(store.stored.name, header{}.name, sizeof(header::name)) == 0 &&
                store.stored.values * sizeof(cf32) <= 2 * most_bytes,
            path, ": not a file of sent symbols");
    require(store.stored.version == 1, path, ": version: this release reads version 1, not ",
            store.stored.version);
    store.stored_frames =
        (bytes - store.byte_offset(0)) / (store.byte_offset(1) - store.byte_offset(0));
}

sent_symbols::~sent_symbols() = default;

void sent_symbols::add(std::uint64_t seconds, double fraction_s, const std::vector<cf32>& values)
{
    state& store = *d_state;
    const std::scoped_lock lock(store.mutex);
    const moment now{seconds, fraction_s};
    if (!store.newest.empty() && now.after(store.newest.back().first) <= 0)
        store.newest.clear();
    store.newest.emplace_back(now, values);
    while (store.newest.size() > 8 &&
           store.newest.size() * (values.size() + 8) * sizeof(cf32) > most_bytes)
        store.newest.pop_front();
    if (!store.writing.is_open())
        return;
    if (header first; store.writing.tellp() == 0) {
        first.values = values.size();
        store.writing.write(reinterpret_cast<const char*>(&first), sizeof first);
    }
    store.writing.write(reinterpret_cast<const char*>(&now), sizeof now);
    store.writing.write(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(cf32));
    if (!store.writing.flush()) {
        store.failure = store.written_path + ": " + std::strerror(errno);
        store.writing.close();
    }
}

std::vector<cf32> sent_symbols::find(std::uint64_t seconds, double fraction_s,
                                     double within_s) const
{
    state& store = *d_state;
    const std::scoped_lock lock(store.mutex);
    if (store.stored_frames == 0) {
        const auto time_of = [&](std::size_t frame) { return store.newest[frame].first; };
        const std::size_t frame =
            find_near(store.newest.size(), time_of, {seconds, fraction_s}, within_s);
        return frame < store.newest.size() ? store.newest[frame].second : std::vector<cf32>{};
    }
    const auto read_time = [&](std::size_t frame) {
        moment stored;
        store.reading.seekg(store.byte_offset(frame))
            .read(reinterpret_cast<char*>(&stored), sizeof stored);
        return stored;
    };
    if (find_near(store.stored_frames, read_time, {seconds, fraction_s}, within_s) ==
        store.stored_frames)
        return {};
    std::vector<cf32> values(store.stored.values); // they follow the time that was read last
    store.reading.read(reinterpret_cast<char*>(values.data()), values.size() * sizeof(cf32));
    return store.reading ? values : std::vector<cf32>{};
}

void sent_symbols::record_to(const std::string& path)
{
    state& store = *d_state;
    const std::scoped_lock lock(store.mutex);
    store.writing = std::ofstream();
    if (!path.empty())
        store.writing.open(store.written_path = path, std::ios::binary);
    require(path.empty() || store.writing.is_open(), path, ": ", std::strerror(errno));
}

std::string sent_symbols::failure() const
{
    const std::scoped_lock lock(d_state->mutex);
    return d_state->failure;
}

} // namespace gr::hrf
