// SPDX-License-Identifier: GPL-3.0-or-later

#include "blocks/files/sample_window.h"
#include "file_front_end.h"
#include "iq_block.h"
#include "kernels/ofdm/frame_splitter.h"
#include "ports.h"
#include "tags.h"

#include <gnuradio/hrf/ofdm_demux.h>

#include <algorithm>

namespace gr::hrf
{
namespace
{

gr::io_signature::sptr grid_ports(const ofdm_config& config)
{
    return port_for_each(config.bands, [&](const band_layout& band) {
        return sizeof(cf32) * config.elements * band.subcarriers.size();
    });
}

class demux : public iq_block
{
protected:
    explicit demux(const ofdm_config& config) : iq_block(config, config.cp_lengths.size())
    {
        for (int worker = 0; worker < d_pool.size(); ++worker)
            d_splitters.emplace_back(d_grid);
    }

private:
    // A burst may end before a band's first symbol. One item of zeros then carries the frame's tag.
    int items(int band, const frame_plan& plan) const override
    {
        return std::max(d_grid.rows(band, plan), 1);
    }

    void transform(int worker, const job& frame, const sample_view& samples) override
    {
        cf32* bands[max_bands];
        for (std::size_t band = 0; band < frame.outputs.size(); ++band) {
            bands[band] = reinterpret_cast<cf32*>(frame.outputs[band]);
            if (d_grid.rows(band, frame.plan) == 0)
                std::fill_n(bands[band], d_grid.elements * d_grid.bands[band].subcarriers.size(),
                            cf32{});
        }
        d_splitters[worker].run(samples, frame.plan, bands);
    }

    void emit(const job& frame, const std::vector<gr::tag_t>& tags) override
    {
        for (std::size_t band = 0; band < frame.outputs.size(); ++band)
            tag_band(band, frame, tags);
    }

    void tag_band(int band, const job& frame, const std::vector<gr::tag_t>& tags)
    {
        const int rows = d_grid.rows(band, frame.plan);
        add_item_tag(band, nitems_written(band), tag_keys::frame,
                     frame_tag{frame.info, std::uint64_t(rows)}.to_pmt());

        const auto& symbols = d_grid.bands[band].symbols;
        for (gr::tag_t tag : tags) {
            const auto is_earlier = [&](int symbol) {
                return frame.plan.start + d_grid.symbol_start(symbol + 1) <=
                       std::int64_t(tag.offset);
            };
            tag.offset =
                nitems_written(band) +
                (std::partition_point(symbols.begin(), symbols.begin() + rows, is_earlier) -
                 symbols.begin());
            add_item_tag(band, tag);
        }
    }

    std::deque<frame_splitter> d_splitters; //!< one for each worker
};

class ofdm_demux_impl : public ofdm_demux, public demux
{
public:
    explicit ofdm_demux_impl(const ofdm_config& config)
        : gr::block("hrf_ofdm_demux", iq_ports(config.channels()), grid_ports(config)),
          demux(config)
    {
    }
};

//! An ofdm_demux that reads memory-mapped files in place, and so has no inputs.
class mapped_demux : public file_front_end, public demux
{
public:
    mapped_demux(std::unique_ptr<sample_files> files, const std::vector<gr::tag_t>& tags,
                 const ofdm_config& config)
        : gr::block("hrf_mapped_demux", iq_ports(0), grid_ports(config)), demux(config),
          d_files(std::move(files)), d_window(*d_files), d_tags(tags)
    {
    }

    int general_work(int noutput_items, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override
    {
        // The scheduler pauses a source that returns no items, so read on until a frame is found.
        int found = 0;
        for (bool is_last = false; found == 0 && !is_last; is_last = d_end == d_files->samples()) {
            boost::this_thread::interruption_point();
            try {
                found = find_and_transform(next_samples(), noutput_items, outputs);
                d_files->check_mapped(d_end);
                produce_frames(found);
            } catch (const std::exception& error) {
                fail(error);
                return WORK_DONE;
            }
        }
        return found > 0 ? WORK_CALLED_PRODUCE : WORK_DONE;
    }

private:
    sample_view next_samples()
    {
        const std::int64_t wanted = std::max(d_reader->needed_end(), d_exhausted ? d_end + 1 : 0) +
                                    std::int64_t(d_jobs.size() - 1) * d_grid.frame_samples();
        d_end = std::clamp(wanted, d_end, d_files->samples());
        while (const gr::tag_t* tag = d_tags.next_before(d_end))
            take_tag(*tag);
        d_window.cover(d_end, d_end);
        return d_window.from(d_reader->keep_from());
    }

    const std::unique_ptr<sample_files> d_files;
    sample_window d_window;
    tag_cursor d_tags;
    std::int64_t d_end = 0;
};

} // namespace

file_front_end::sptr file_front_end::make_demux(const std::vector<sample_file>& files,
                                                const std::vector<gr::tag_t>& tags,
                                                const ofdm_config& config)
{
    auto opened = std::make_unique<sample_files>(files);
    if (opened->channels() != config.channels() || !opened->map())
        return nullptr;
    return gnuradio::make_block_sptr<mapped_demux>(std::move(opened), tags, ofdm_grid(config));
}

ofdm_demux::sptr ofdm_demux::make(const ofdm_config& config)
{
    return gnuradio::make_block_sptr<ofdm_demux_impl>(ofdm_grid(config));
}

} // namespace gr::hrf
