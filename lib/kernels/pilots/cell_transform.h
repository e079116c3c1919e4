// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/ofdm/fft.h"
#include "pilot_grid.h"

namespace gr::hrf
{

//! From a band's (symbol, subcarrier) values to (Doppler, delay) cells, with zeros as padding.
class cell_transform
{
public:
    cell_transform(const grid_axis& symbols, int doppler_bins, const grid_axis& subcarriers,
                   int delay_bins)
        : d_symbols(symbols), d_subcarriers(subcarriers), d_slots(subcarriers.slots.back() + 1),
          d_along(doppler_bins, {d_slots, spaced(d_slots), spaced(doppler_bins)}),
          d_across(delay_bins, {doppler_bins, spaced(doppler_bins), delay_bins})
    {
    }

    //! Each symbol's values begin `stride` after the last one's.
    void run(const cf32* values, std::size_t stride, cf32* cells)
    {
        for (const int slot : d_symbols.slots) {
            d_subcarriers.scatter(values, d_along.scratch() + slot * spaced(d_slots));
            values += stride;
        }
        d_along.run_into(d_across.scratch());
        d_across.run_into(cells);
    }

private:
    //! Rows a power of two apart would compete for the same few places in the cache.
    static int spaced(int width) { return width + 4 - width % 4; }

    const grid_axis &d_symbols, &d_subcarriers;
    const int d_slots; //!< the padding beyond them needs no transform along the symbols
    fft d_along, d_across;
};

} // namespace gr::hrf
