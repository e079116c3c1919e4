// SPDX-License-Identifier: GPL-3.0-or-later

#include "file_front_end.h"

#include "blocks/files/sample_window.h"
#include "blocks/threads/thread_pool.h"
#include "kernels/impairments/clipping.h"
#include "kernels/require.h"
#include "kernels/stream/band_covariances.h"
#include "ports.h"
#include "tags.h"

#include <algorithm>
#include <atomic>

namespace gr::hrf
{
namespace
{

constexpr std::int64_t stretch_bytes = 1 << 19; // stays in the second-level cache
constexpr std::int64_t frames_bytes = 1 << 26;  // limits the frames that all threads hold
constexpr std::int64_t waiting_bytes = 1 << 23; // limits the covariance sums of one call
constexpr int most_readers = 8;
constexpr int stretches_a_call = 128; // per thread; many, as threads idle at a call's end

std::int64_t item_bytes(const ofdm_grid& grid)
{
    std::int64_t bytes = 0;
    for (const band_layout& band : grid.bands)
        bytes += covariance_item_bytes(grid.elements, band.subband_sizes.size());
    return bytes;
}

//! The memory of one frame: its samples or its covariance items, whichever is more.
std::int64_t frame_bytes(const ofdm_grid& grid)
{
    return std::max<std::int64_t>(grid.frame_samples() * grid.channels() * sizeof(cf32),
                                  item_bytes(grid));
}

/*!
 * Each thread claims a stretch of the recording, reads it, finds its frames and transforms them.
 * Only the finding runs in order, since a frame's timing follows from the one before.
 */
class file_front_end_impl : public file_front_end
{
public:
    file_front_end_impl(const std::vector<sample_file>& files, const std::vector<gr::tag_t>& tags,
                        const ofdm_grid& grid, const window_config& window)
        : gr::block("hrf_file_front_end", gr::io_signature::make(0, 0, 0), covariance_ports(grid)),
          d_grid(grid), d_files(files),
          d_stretch_frames(std::max<std::int64_t>(stretch_bytes / frame_bytes(grid), 1)),
          d_reader(grid), d_tags(tags),
          d_pool(std::min<std::int64_t>(frames_bytes / frame_bytes(grid), most_readers),
                 {[this](int worker, int) { return claim(d_windows[worker]); },
                  [this](int worker, int) { fetch(d_windows[worker]); },
                  [this](int worker, int job) { find_frames(d_windows[worker], d_stretches[job]); },
                  [this](int worker, int job) { transform(worker, d_stretches[job]); }}),
          d_covariances(d_grid, window, d_pool.size()),
          d_stretches(
              std::clamp<std::int64_t>(waiting_bytes / (d_stretch_frames * item_bytes(grid)),
                                       d_pool.size(), stretches_a_call * d_pool.size()))
    {
        require(d_files.channels() == grid.channels(), "the files hold ", d_files.channels(),
                " channels, not ", grid.channels());
        d_files.map();
        for (int worker = 0; worker < d_pool.size(); ++worker)
            d_windows.emplace_back(d_files);
        // With room for two calls, this block works on one while the next block takes the other.
        size_output_buffers(*this, 2 * d_stretches.size() * d_stretch_frames);
    }

    bool stop() override
    {
        d_pool.join();
        return true;
    }

    int general_work(int noutput_items, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override
    {
        // The scheduler pauses a source that returns no items, so read on until a frame is found.
        int produced = 0;
        try {
            while ((produced = emit_waiting(noutput_items, outputs)) == 0) {
                boost::this_thread::interruption_point();
                d_next_stretch = d_finished = 0;
                d_finished = d_pool.run(d_stretches.size(), d_pool.size() - 1);
                if (d_finished == 0)
                    return WORK_DONE;
            }
        } catch (const std::exception& error) {
            fail(error);
            return WORK_DONE;
        }
        return produced;
    }

private:
    struct stretch {
        sample_view samples;
        std::vector<frame_reader::frame> frames; //!< those that end in it
        std::vector<band_covariances::sums> sums;
        bool is_lost = false; //!< a read failed, so this and later stretches are dropped
    };

    //! Where the next stretch ends: just after a frame, so that few samples are read twice.
    std::int64_t next_end() const
    {
        const std::int64_t frame = d_grid.frame_samples(),
                           target = d_frame_end + d_grid.shortest_cp() / 4;
        const std::int64_t earliest = d_claimed_end + d_stretch_frames * frame - frame / 2;
        return std::min(earliest + ((target - earliest) % frame + frame) % frame,
                        d_files.samples());
    }

    bool claim(sample_window& window)
    {
        if (d_claimed_end == d_files.samples() || !failure().empty())
            return false;
        const std::int64_t likely_begin = d_claimed_end - d_overlap;
        window.cover(likely_begin, d_claimed_end = next_end());
        return true;
    }

    static void fetch(sample_window& window)
    {
        try {
            window.fetch();
        } catch (const std::runtime_error&) {
            // find_frames() retries in order, so the frames before the failure are kept.
        }
    }

    void find_frames(sample_window& window, stretch& job)
    {
        job.frames.clear();
        if (!failure().empty())
            return;
        try {
            job.samples = window.from(d_reader.keep_from());
        } catch (const std::runtime_error& error) {
            return fail(error);
        }
        while (const gr::tag_t* tag = d_tags.next_before(job.samples.end))
            note_tag(*tag, d_reader);
        while (const auto frame = d_reader.read(job.samples))
            job.frames.push_back(*frame);
        d_frame_end = d_reader.needed_end();
        d_overlap = std::max<std::int64_t>(job.samples.end - d_reader.keep_from(), 0);
    }

    void transform(int worker, stretch& job)
    {
        // Take a later stretch's page faults here, in parallel, and not in the serial step.
        const std::int64_t length = d_stretch_frames * d_grid.frame_samples(),
                           later = job.samples.end + (d_pool.size() - 1) * length;
        d_files.touch(later, later + length);
        job.sums.resize(job.frames.size());
        for (std::size_t i = 0; i < job.frames.size(); ++i) {
            auto& [info, plan, delays_samples] = job.frames[i];
            d_covariances.sum(worker, job.samples, plan, job.sums[i]);
            info.clipped_channels = clipped_channels(d_grid, job.samples, plan);
        }
        try {
            d_files.check_mapped(job.samples.end);
        } catch (const std::runtime_error& error) {
            job.is_lost = true;
            fail(error);
        }
    }

    //! Returns how many items it wrote.
    int emit_waiting(int room, const gr_vector_void_star& outputs)
    {
        int produced = 0;
        for (; d_next_stretch < d_finished; ++d_next_stretch, d_next_frame = 0) {
            const stretch& oldest = d_stretches[d_next_stretch];
            if (oldest.is_lost)
                break;
            for (; d_next_frame < oldest.frames.size(); ++d_next_frame) {
                if (produced == room)
                    return produced;
                emit(oldest, outputs, produced++);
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
    sample_files d_files;
    const std::int64_t d_stretch_frames;
    frame_reader d_reader; //!< used by find_frames() alone, in order
    tag_cursor d_tags;     //!< likewise
    thread_pool d_pool;
    band_covariances d_covariances;
    std::deque<sample_window> d_windows; //!< one for each worker
    std::vector<char*> d_items;
    std::vector<stretch> d_stretches; //!< of one run of the pool
    int d_finished = 0, d_next_stretch = 0;
    std::size_t d_next_frame = 0;
    std::int64_t d_claimed_end = 0;
    std::atomic<std::int64_t> d_frame_end = 0, d_overlap = 0; //!< hints for the next claim
};

} // namespace

file_front_end::sptr file_front_end::make(const std::vector<sample_file>& files,
                                          const std::vector<gr::tag_t>& tags,
                                          const ofdm_config& config, const window_config& window)
{
    return gnuradio::make_block_sptr<file_front_end_impl>(files, tags, ofdm_grid(config), window);
}

} // namespace gr::hrf
