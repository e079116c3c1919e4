#include "file_front_end.h"

#include "kernels/require.h"
#include "kernels/stream/band_covariances.h"
#include "kernels/stream/clipping.h"
#include "ports.h"
#include "sample_window.h"
#include "tags.h"
#include "team.h"

#include <algorithm>

namespace gr::hrf
{
namespace
{

constexpr std::int64_t stretch_bytes = 1 << 19; // stays in the second-level cache
constexpr std::int64_t budget_bytes = 1
                                      << 26; // for the threads' frames, and again for waiting sums
constexpr int most_threads = 8;
constexpr int stretches_a_call = 8;

std::int64_t item_bytes(const ofdm_grid& grid)
{
    std::int64_t bytes = 0;
    for (const band_layout& band : grid.bands)
        bytes += covariance_item_bytes(grid.elements, band.subband_sizes.size());
    return bytes;
}

//! Of its samples or of its items, whichever is more.
std::int64_t frame_bytes(const ofdm_grid& grid)
{
    return std::max<std::int64_t>(grid.frame_samples() * grid.elements * sizeof(cf32),
                                  item_bytes(grid));
}

/*!
 * Threads claim stretches of the recording, and read and transform them at once. Only in between
 * do they take turns, since each frame is found from the one before.
 */
class file_front_end_impl : public file_front_end
{
public:
    file_front_end_impl(const std::vector<sample_file>& files, const std::vector<gr::tag_t>& tags,
                        const ofdm_grid& grid, const window_config& window)
        : gr::block("hrf_file_front_end", gr::io_signature::make(0, 0, 0), covariance_ports(grid)),
          d_grid(grid), d_files(files),
          d_stretch_frames(std::max<std::int64_t>(stretch_bytes / frame_bytes(grid), 1)),
          d_reader(grid), d_tags(tags.begin(), tags.end()),
          d_team(std::min<std::int64_t>(budget_bytes / frame_bytes(grid), most_threads),
                 [this](int member) {
                     while (work_on_stretch(member)) {
                     }
                 }),
          d_covariances(d_grid, window, d_team.size()),
          d_ring(std::clamp<std::int64_t>(budget_bytes / (d_stretch_frames * item_bytes(grid)),
                                          d_team.size(), 2 * stretches_a_call * d_team.size()))
    {
        require(d_files.channels() == grid.elements, "the files hold ", d_files.channels(),
                " channels, not ", grid.elements);
        for (int member = 0; member < d_team.size(); ++member)
            d_windows.emplace_back(d_files);
        size_output_buffers(*this);
    }

    ~file_front_end_impl() override { d_team.dismiss(); }

    std::string failure() const override
    {
        const std::scoped_lock lock(d_mutex);
        return d_failure;
    }

    bool stop() override
    {
        d_team.dismiss();
        return true;
    }

    int general_work(int noutput_items, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override
    {
        // The scheduler rests a source that gives nothing, so a long lead-in must not return.
        while (true) {
            boost::this_thread::interruption_point();
            d_team.wake(d_team.size() - 1);
            for (int count = 0; count < stretches_a_call && work_on_stretch(0); ++count) {
            }
            if (const int produced = emit_finished(noutput_items, outputs))
                return produced;
        }
    }

private:
    struct stretch {
        std::vector<frame_reader::frame> frames; //!< those that end in it
        std::vector<band_covariances::sums> sums;
        enum { reading, read, done } state;
    };

    stretch& in_ring(std::int64_t number) { return d_ring[number % d_ring.size()]; }

    //! Just after a frame, so that little of the next one is read twice.
    std::int64_t next_end() const
    {
        const std::int64_t frame = d_grid.frame_samples(),
                           target = d_frame_end + d_grid.shortest_cp() / 4;
        const std::int64_t earliest = d_claimed_end + d_stretch_frames * frame - frame / 2;
        return std::min(earliest + ((target - earliest) % frame + frame) % frame,
                        d_files.samples());
    }

    //! Returns false if there is none to claim, or no room for it.
    bool work_on_stretch(int member)
    {
        std::unique_lock lock(d_mutex);
        if (d_claimed_end == d_files.samples() || !d_failure.empty() ||
            d_claimed - d_emitted == std::int64_t(d_ring.size()))
            return false;
        const std::int64_t number = d_claimed++, likely_begin = d_claimed_end - d_overlap;
        stretch& own = in_ring(number);
        own.state = stretch::reading;
        own.frames.clear();
        sample_window& window = d_windows[member];
        window.end_at(d_claimed_end = next_end());
        lock.unlock();
        try {
            window.from(likely_begin);
        } catch (const std::exception&) {
            // It is tried again in turn, so that the earliest failure is the one reported.
        }
        if (!await_turn(number))
            return true;
        const sample_view samples = take_turn(number, window);
        try {
            own.sums.resize(own.frames.size());
            for (std::size_t i = 0; i < own.frames.size(); ++i) {
                auto& [info, plan, delays_samples] = own.frames[i];
                d_covariances.sum(member, samples, plan, own.sums[i]);
                info.clipped_channels = clipped_channels(d_grid, samples, plan);
            }
            lock.lock();
        } catch (const std::exception& error) {
            own.frames.clear();
            lock.lock();
            d_failure = error.what();
        }
        own.state = stretch::done;
        d_changed.notify_all();
        return true;
    }

    /*!
     * A thread that is still reading an earlier stretch has probably lost its core. Reading that
     * again is quicker than waiting, so it is left empty. Returns false if that befell this one.
     */
    bool await_turn(std::int64_t number)
    {
        std::unique_lock lock(d_mutex);
        if (number < d_emitted || in_ring(number).state != stretch::reading)
            return false;
        in_ring(number).state = stretch::read;
        std::int64_t first = number;
        while (first > d_found && in_ring(first - 1).state == stretch::reading)
            in_ring(--first).state = stretch::done;
        if (first < number)
            d_changed.notify_all();
        d_changed.wait(lock, [&] { return d_found == first; });
        return true;
    }

    sample_view take_turn(std::int64_t number, sample_window& window)
    {
        sample_view samples{};
        std::string failure = this->failure();
        try {
            if (failure.empty()) {
                samples = window.from(d_reader.keep_from());
                find_frames(samples, in_ring(number).frames);
            }
        } catch (const std::exception& error) {
            failure = error.what();
        }
        const std::scoped_lock lock(d_mutex);
        if (d_failure.empty())
            d_failure = failure;
        d_frame_end = d_reader.needed_end();
        d_overlap = std::max<std::int64_t>(samples.end - d_reader.keep_from(), 0);
        d_found = number + 1;
        d_changed.notify_all();
        return samples;
    }

    void find_frames(const sample_view& samples, std::vector<frame_reader::frame>& frames)
    {
        for (; !d_tags.empty() && std::int64_t(d_tags.front().offset) < samples.end;
             d_tags.pop_front())
            note_tag(d_tags.front(), d_reader);
        while (const auto frame = d_reader.read(samples))
            frames.push_back(*frame);
    }

    //! Waits for the oldest stretch. Returns how many items it wrote, or WORK_DONE.
    int emit_finished(int room, const gr_vector_void_star& outputs)
    {
        std::unique_lock lock(d_mutex);
        if (d_emitted == d_claimed)
            return WORK_DONE;
        const auto oldest_is_done = [&] { return in_ring(d_emitted).state == stretch::done; };
        d_changed.wait(lock, oldest_is_done);
        int produced = 0;
        while (produced < room && d_emitted < d_claimed && oldest_is_done()) {
            const stretch& oldest = in_ring(d_emitted);
            lock.unlock();
            for (; produced < room && d_next_frame < oldest.frames.size(); ++d_next_frame)
                emit(oldest, outputs, produced++);
            lock.lock();
            if (d_next_frame == oldest.frames.size()) {
                d_next_frame = 0;
                ++d_emitted;
            }
        }
        return produced;
    }

    void emit(const stretch& oldest, const gr_vector_void_star& outputs, std::size_t item)
    {
        d_items.clear();
        for (std::size_t band = 0; band < outputs.size(); ++band)
            d_items.push_back(static_cast<char*>(outputs[band]) +
                              item * output_signature()->sizeof_stream_item(band));
        const frame_reader::frame& frame = oldest.frames[d_next_frame];
        d_covariances.average(oldest.sums[d_next_frame], frame, d_items.data());
        if (!frame.delays_samples.empty())
            add_item_tag(0, delays_tag(frame, nitems_written(0) + item));
    }

    const ofdm_grid d_grid;
    const sample_files d_files;
    const std::int64_t d_stretch_frames;
    frame_reader d_reader;        //!< for the thread whose turn it is
    std::deque<gr::tag_t> d_tags; //!< likewise
    team d_team;
    band_covariances d_covariances;
    std::deque<sample_window> d_windows; //!< one for each member
    std::vector<char*> d_items;
    std::size_t d_next_frame = 0; //!< of the oldest stretch

    mutable std::mutex d_mutex; //!< guards the following
    std::condition_variable d_changed;
    std::vector<stretch> d_ring;
    std::int64_t d_claimed = 0, d_found = 0, d_emitted = 0;         //!< stretches so far
    std::int64_t d_claimed_end = 0, d_frame_end = 0, d_overlap = 0; //!< in samples
    std::string d_failure;
};

} // namespace

file_front_end::sptr file_front_end::make(const std::vector<sample_file>& files,
                                          const std::vector<gr::tag_t>& tags,
                                          const ofdm_config& config, const window_config& window)
{
    return gnuradio::make_block_sptr<file_front_end_impl>(files, tags, ofdm_grid(config), window);
}

} // namespace gr::hrf
