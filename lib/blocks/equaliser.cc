// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/pilots/decider.h"
#include "ports.h"
#include "tags.h"

#include <gnuradio/hrf/equaliser.h>

#include <utility>

namespace gr::hrf
{
namespace
{

class equaliser_impl : public equaliser
{
public:
    equaliser_impl(int elements, const pilot_band& band)
        : gr::block("hrf_equaliser",
                    gr::io_signature::make(1, 1, sizeof(cf32) * elements * band.subcarriers.size()),
                    iq_ports(1)),
          d_decider(elements, band), d_rows(band.symbols.size()), d_width(band.subcarriers.size())
    {
        set_tag_propagation_policy(TPP_DONT);
        // The scheduler then gives the block upstream room for two frames.
        set_relative_rate(1, d_rows);
    }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = d_ready.empty() ? d_needed : 0;
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (d_ready.empty() && available[0] > 0) {
            std::vector<gr::tag_t> tags;
            get_tags_in_window(tags, 0, 0, 1);
            const frame_tag frame =
                frame_tag::among(tags.begin(), tags.end(), nitems_read(0), d_rows, d_next_frame);
            if ((d_needed = std::max<int>(frame.symbols, 1)) > available[0])
                return 0;
            if (int(frame.symbols) == d_rows)
                add(static_cast<const cf32*>(inputs[0]), frame.info);
            consume_each(std::exchange(d_needed, 1));
        }
        const int count = std::min<std::size_t>(room, d_ready.size());
        std::copy_n(d_ready.begin(), count, static_cast<cf32*>(outputs[0]));
        d_ready.erase(d_ready.begin(), d_ready.begin() + count);
        return count;
    }

private:
    //! Gathers the data symbols. A sender's frame may straddle two of the receiver's.
    void add(const cf32* values, const frame_info& info)
    {
        const decider& decided = d_decider;
        d_decider.run(values);
        const bool is_usable = decided.has_pilots() ? decided.is_placed : decided.is_sound;
        if (!is_usable || std::exchange(d_next_frame, info.frame + 1) != info.frame)
            d_next_symbol = 0;
        for (int row = 0; row < d_rows && is_usable; ++row) {
            const int symbol = (row + decided.first_symbol) % d_rows;
            if (symbol == 0) {
                d_gathered.clear();
                d_next_symbol = 0;
            }
            if (symbol != d_next_symbol || !decided.is_present[row]) {
                d_next_symbol = 0;
                continue;
            }
            for (int k = 0; k < d_width; ++k)
                if (!decided.is_pilot(symbol * d_width + k))
                    d_gathered.push_back(decided.equalised[row * d_width + k]);
            if (++d_next_symbol < d_rows)
                continue;
            const std::uint64_t offset = nitems_written(0) + d_ready.size();
            add_item_tag(0, offset, pmt::mp("hrf_data_frame"), pmt::from_uint64(info.frame));
            add_item_tag(0, offset, pmt::mp("hrf_evm_db"), pmt::from_double(decided.evm_db));
            d_ready.insert(d_ready.end(), d_gathered.begin(), d_gathered.end());
        }
    }

    decider d_decider;
    const int d_rows, d_width;
    int d_needed = 1, d_next_symbol = 0;
    std::uint64_t d_next_frame = 0;
    std::vector<cf32> d_gathered, d_ready;
};

} // namespace

equaliser::sptr equaliser::make(int elements, const pilot_band& band)
{
    return gnuradio::make_block_sptr<equaliser_impl>(elements, band);
}

} // namespace gr::hrf
