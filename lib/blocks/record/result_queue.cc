// SPDX-License-Identifier: GPL-3.0-or-later

#include <gnuradio/hrf/result_queue.h>

namespace gr::hrf
{
namespace
{

constexpr std::size_t most_waiting = 256;

} // namespace

std::optional<std::vector<result>> result_queue::take(double timeout_s)
{
    gr::thread::scoped_lock lock(d_mutex);
    d_changed.timed_wait(lock, boost::posix_time::microseconds(long(timeout_s * 1e6)),
                         [&] { return d_ended || d_waiting.size() >= most_waiting / 2; });
    if (d_ended && d_waiting.empty())
        return {};
    d_changed.notify_all();
    std::vector taken(std::make_move_iterator(d_waiting.begin()),
                      std::make_move_iterator(d_waiting.end()));
    d_waiting.clear();
    return taken;
}

std::uint64_t result_queue::dropped() const
{
    const gr::thread::scoped_lock lock(d_mutex);
    return d_dropped;
}

void result_queue::push(result found)
{
    gr::thread::scoped_lock lock(d_mutex);
    d_changed.wait(lock, [&] { return d_keep_newest > 0 || d_waiting.size() < most_waiting; });
    if (d_keep_newest > 0)
        found.spectrum_db = std::vector<float>();
    if (d_keep_newest > 0 && d_waiting.size() == d_keep_newest) {
        d_waiting.pop_front();
        ++d_dropped;
    }
    d_waiting.push_back(std::move(found));
    if (d_waiting.size() == most_waiting / 2)
        d_changed.notify_all();
}

void result_queue::set_ended(bool ended)
{
    const gr::thread::scoped_lock lock(d_mutex);
    d_ended = ended;
    d_changed.notify_all();
}

} // namespace gr::hrf
