// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "blocks/record/result_ports.h"

namespace gr::hrf
{

//! Base of the estimators that read an ofdm_demux's outputs. It takes one frame of all bands at a
//! time.
class grid_block : public result_ports
{
public:
    static gr::io_signature::sptr inputs_of(const pilot_config& config);

    void forecast(int, gr_vector_int& required) override { required = d_needed; }

protected:
    grid_block(const pilot_config& config, int angle_slots, int buffered_frames);

    //! Sets d_frames, d_info and d_tags for the next frame. False if it has not all arrived.
    bool look(const gr_vector_int& available, const gr_vector_const_void_star& inputs);
    //! Moves on from the frame that look() found.
    void pass();
    //! Consumes what was passed in this call.
    void consume_passed();
    int frames_waiting(const gr_vector_int& available) const { return available[0] / d_needed[0]; }

    std::vector<const std::complex<float>*> d_frames; //!< null for a band cut short
    frame_info d_info;
    std::vector<gr::tag_t> d_tags;

private:
    std::vector<std::uint64_t> d_symbols;
    gr_vector_int d_needed, d_passed;
    std::uint64_t d_next_frame = 0;
};

} // namespace gr::hrf
