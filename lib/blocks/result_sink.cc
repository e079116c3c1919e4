#include "record.h"
#include "tags.h"

#include <gnuradio/hrf/result_sink.h>
#include <gnuradio/io_signature.h>

#include <atomic>
#include <deque>

namespace gr::hrf
{
namespace
{

constexpr std::size_t most_waiting = 256;

class result_sink_impl : public result_sink
{
public:
    result_sink_impl(int angle_slots, std::size_t keep_newest)
        : gr::sync_block("hrf_result_sink",
                         gr::io_signature::make(1, 1, sizeof(float) * angle_slots),
                         gr::io_signature::make(0, 0, 0)),
          d_keep_newest(keep_newest)
    {
    }

    std::uint64_t dropped() const override { return d_dropped; }
    bool start() override { return set_ended(false); }
    bool stop() override { return set_ended(true); }

    int work(int noutput_items, gr_vector_const_void_star&, gr_vector_void_star&) override
    {
        get_tags_in_window(d_tags, 0, 0, noutput_items, tag_keys::aoa);
        for (const gr::tag_t& tag : d_tags) {
            std::string line = to_json(tag.value);
            gr::thread::scoped_lock lock(d_mutex);
            // Stopping the flowgraph interrupts this wait.
            d_changed.wait(lock,
                           [&] { return d_keep_newest > 0 || d_lines.size() < most_waiting; });
            if (d_keep_newest > 0 && d_lines.size() == d_keep_newest) {
                d_lines.pop_front();
                ++d_dropped;
            }
            d_lines.push_back(std::move(line));
            if (d_lines.size() == most_waiting / 2)
                d_changed.notify_all();
        }
        return noutput_items;
    }

    std::optional<std::vector<std::string>> take(double timeout_s) override
    {
        gr::thread::scoped_lock lock(d_mutex);
        d_changed.timed_wait(lock, boost::posix_time::microseconds(long(timeout_s * 1e6)),
                             [&] { return d_ended || d_lines.size() >= most_waiting / 2; });
        if (d_ended && d_lines.empty())
            return {};
        d_changed.notify_all();
        std::vector lines(std::make_move_iterator(d_lines.begin()),
                          std::make_move_iterator(d_lines.end()));
        d_lines.clear();
        return lines;
    }

private:
    bool set_ended(bool ended)
    {
        const gr::thread::scoped_lock lock(d_mutex);
        d_ended = ended;
        d_changed.notify_all();
        return true;
    }

    std::vector<gr::tag_t> d_tags;
    gr::thread::mutex d_mutex;
    gr::thread::condition_variable d_changed;
    std::size_t d_keep_newest;
    std::deque<std::string> d_lines;
    std::atomic<std::uint64_t> d_dropped = 0;
    bool d_ended = false;
};

} // namespace

result_sink::sptr result_sink::make(int angle_slots, std::size_t keep_newest)
{
    return gnuradio::make_block_sptr<result_sink_impl>(angle_slots, keep_newest);
}

} // namespace gr::hrf
