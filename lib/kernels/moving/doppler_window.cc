// SPDX-License-Identifier: GPL-3.0-or-later

#include "doppler_window.h"

namespace gr::hrf
{
namespace
{

constexpr int steps_a_cell = 16; // cubic interpolation is then as exact as single precision

} // namespace

doppler_window::doppler_window(const band_rows& band, int rows)
    : taper(rows), levels(rows), middle(rows / 2), transform(rows), d_table(steps_a_cell * rows)
{
    for (int row = 0; row < rows; ++row) {
        taper[row] = std::sin(pi * (row + 0.5) / rows);
        levels[row] = std::sqrt(band.symbols(row));
    }
    energy = (taper * levels).square().cast<double>().sum();
    const int size = d_table.size();
    fft padded(size, false);
    for (const int order : {0, 1}) {
        for (int row = 0; row < rows; ++row)
            padded.scratch()[(row - middle + size) % size] =
                cf32(taper[row] * levels[row] / std::sqrt(energy * rows) *
                     (order ? cf64(0, 2 * pi * (row - middle) / size) : 1.0));
        const cf32* values = padded.run(padded.scratch());
        for (int i = 0; i < size; ++i)
            d_table[i][order] = values[i];
    }
}

cmatrix doppler_window::response(double cells, int first, int count) const
{
    const long size = d_table.size();
    const double place = (cells - first) * steps_a_cell, x = place - std::floor(place);
    long index = (std::lround(std::fmod(std::floor(place), size)) + size) % size;
    cmatrix both(count, 2);
    for (int bin = 0; bin < count; ++bin, index += (index < steps_a_cell) * size - steps_a_cell) {
        const auto &before = d_table[index], &after = d_table[index + 1 < size ? index + 1 : 0];
        const cf64 value = before[0], slope = before[1], rise = cf64(after[0]) - value,
                   cubic = slope + cf64(after[1]) - 2.0 * rise, square = rise - slope - cubic;
        both(bin, 0) = value + x * (slope + x * (square + x * cubic));
        both(bin, 1) = double(steps_a_cell) * (slope + x * (2.0 * square + 3 * x * cubic));
    }
    return both;
}

} // namespace gr::hrf
