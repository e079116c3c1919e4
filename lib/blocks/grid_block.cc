// SPDX-License-Identifier: GPL-3.0-or-later

#include "grid_block.h"

#include "ports.h"
#include "tags.h"

namespace gr::hrf
{

gr::io_signature::sptr grid_block::inputs_of(const pilot_config& config)
{
    return port_for_each(config.bands, [&](const pilot_band& band) {
        return sizeof(std::complex<float>) * config.estimator.array.positions_m.size() *
               band.subcarriers.size();
    });
}

grid_block::grid_block(const pilot_config& config, int angle_slots, int buffered_frames)
    : result_ports(angle_slots, config.estimator), d_frames(config.bands.size()),
      d_needed(config.bands.size(), 1), d_passed(config.bands.size())
{
    for (const pilot_band& band : config.bands)
        d_symbols.push_back(std::max<std::size_t>(band.symbols.size(), 1));
    set_relative_rate(1,
                      buffered_frames / 2 * *std::max_element(d_symbols.begin(), d_symbols.end()));
}

bool grid_block::look(const gr_vector_int& available, const gr_vector_const_void_star& inputs)
{
    bool whole = true;
    for (int band = inputs.size() - 1; band >= 0; --band) {
        const int first = d_passed[band];
        get_tags_in_window(d_tags, band, first, first + 1);
        const frame_tag frame = frame_tag::among(
            d_tags.begin(), d_tags.end(), nitems_read(band) + first, d_symbols[band], d_next_frame);
        d_needed[band] = first < available[band] ? std::max<int>(frame.symbols, 1) : 1;
        whole &= first + d_needed[band] <= available[band];
        const char* item = static_cast<const char*>(inputs[band]) +
                           std::size_t(first) * input_signature()->sizeof_stream_item(band);
        d_frames[band] = frame.symbols == d_symbols[band]
                             ? reinterpret_cast<const std::complex<float>*>(item)
                             : nullptr;
        d_info = frame.info;
    }
    if (!whole)
        return false;
    get_tags_in_window(d_tags, 0, d_passed[0], d_passed[0] + d_needed[0]);
    d_tags.erase(
        std::remove_if(d_tags.begin(), d_tags.end(),
                       [](const gr::tag_t& tag) { return pmt::eq(tag.key, tag_keys::frame); }),
        d_tags.end());
    return true;
}

void grid_block::pass()
{
    d_next_frame = d_info.frame + 1;
    for (std::size_t band = 0; band < d_passed.size(); ++band)
        d_passed[band] += std::exchange(d_needed[band], 1);
}

void grid_block::consume_passed()
{
    for (std::size_t band = 0; band < d_passed.size(); ++band)
        consume(band, std::exchange(d_passed[band], 0));
}

} // namespace gr::hrf
