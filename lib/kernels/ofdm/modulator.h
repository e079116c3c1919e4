// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fft.h"
#include "ofdm_grid.h"

namespace gr::hrf
{

//! Turns the symbols of a grid's first band into a frame of IQ.
class modulator
{
public:
    explicit modulator(const ofdm_config& config) : grid(config), d_fft(grid.fft_size, false) {}

    //! `values` are (symbol, subcarrier). With unit power in them, the IQ has an rms of `level`.
    void run(const cf32* values, double level, cf32* out)
    {
        const band_layout& band = grid.bands[0];
        const float scale = level / std::sqrt(band.subcarriers.size());
        std::fill_n(out, grid.frame_samples(), 0);
        for (const int symbol : band.symbols) {
            for (const int subcarrier : band.subcarriers)
                d_fft.scratch()[grid.bin(subcarrier)] = *values++ * scale;
            const cf32* body = d_fft.run(d_fft.scratch());
            const int prefix = grid.cp_length(symbol);
            std::copy_n(body + grid.fft_size - prefix, prefix, out + grid.symbol_start(symbol));
            std::copy_n(body, grid.fft_size, out + grid.body_start(symbol));
        }
    }

    const ofdm_grid grid;

private:
    fft d_fft;
};

} // namespace gr::hrf
