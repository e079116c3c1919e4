// SPDX-License-Identifier: GPL-3.0-or-later

#include "kernels/covariance/accumulator.h"
#include "kernels/require.h"
#include "ports.h"
#include "tags.h"

#include <gnuradio/hrf/covariance.h>
#include <gnuradio/io_signature.h>

#include <algorithm>

namespace gr::hrf
{
namespace
{

class covariance_impl : public covariance
{
public:
    covariance_impl(accumulator kernel, int symbols_per_frame)
        : gr::block(
              "hrf_covariance",
              gr::io_signature::make(1, 1, sizeof(cf32) * kernel.elements() * kernel.subcarriers()),
              gr::io_signature::make(1, 1, kernel.item_bytes())),
          d_accumulator(std::move(kernel)), d_symbols_per_frame(symbols_per_frame),
          d_item_samples(d_accumulator.elements() * d_accumulator.subcarriers())
    {
        require(symbols_per_frame >= 1, "symbols_per_frame must be at least 1, not ",
                symbols_per_frame);
        set_tag_propagation_policy(TPP_DONT);
        size_output_buffers(*this);
        set_relative_rate(1, symbols_per_frame);
    }

    void forecast(int, gr_vector_int& required) override { required[0] = d_needed; }

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        get_tags_in_window(d_tags, 0, 0, available[0]);
        std::stable_sort(d_tags.begin(), d_tags.end(), gr::tag_t::offset_compare);
        auto tag = d_tags.begin();
        int used = 0, produced = 0;
        for (d_needed = 1; produced < noutput_items && used < available[0]; ++produced) {
            const std::uint64_t first = nitems_read(0) + used;
            const frame_tag frame =
                frame_tag::among(tag, d_tags.end(), first, d_symbols_per_frame, d_next_frame);
            const int items = std::max<int>(frame.symbols, 1);
            if (used + items > available[0]) {
                d_needed = items;
                break;
            }
            d_accumulator.process(
                static_cast<const cf32*>(inputs[0]) + used * d_item_samples, frame.symbols,
                frame.info, static_cast<char*>(outputs[0]) + produced * d_accumulator.item_bytes());
            for (; tag != d_tags.end() && tag->offset < first + items; ++tag)
                if (!pmt::eq(tag->key, tag_keys::frame))
                    add_item_tag(0, nitems_written(0) + produced, tag->key, tag->value, tag->srcid);
            used += items;
            d_next_frame = frame.info.frame + 1;
        }
        consume_each(used);
        return produced;
    }

private:
    accumulator d_accumulator;
    std::uint64_t d_symbols_per_frame;
    std::size_t d_item_samples;
    std::vector<gr::tag_t> d_tags;
    std::uint64_t d_next_frame = 0;
    int d_needed = 1;
};

} // namespace

covariance::sptr covariance::make(int elements, const std::vector<int>& subband_sizes,
                                  int symbols_per_frame, const window_config& window)
{
    return gnuradio::make_block_sptr<covariance_impl>(accumulator(elements, subband_sizes, window),
                                                      symbols_per_frame);
}

} // namespace gr::hrf
