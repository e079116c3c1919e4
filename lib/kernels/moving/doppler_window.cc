// SPDX-License-Identifier: GPL-3.0-or-later

#include "doppler_window.h"

namespace gr::hrf
{
namespace
{

constexpr int steps_a_cell = 16; // cubic interpolation is then as exact as single precision
constexpr double harmless_jitter_steps = 1e-3; // it leaves 50 dB under the fastest path

} // namespace

doppler_window::doppler_window(const band_rows& band, int rows, const Eigen::ArrayXd& times_s)
    : step_s(band.step_s), positions(Eigen::ArrayXd::LinSpaced(rows, 0, rows - 1)), levels(rows),
      middle(rows / 2), transform(rows), d_table(steps_a_cell * rows)
{
    if (times_s.size() > 1 && times_s.maxCoeff() > times_s.minCoeff()) {
        step_s = (times_s.maxCoeff() - times_s.minCoeff()) / (rows - 1);
        const Eigen::ArrayXd measured = (times_s - times_s.minCoeff()) / step_s;
        is_even = (measured - positions).abs().maxCoeff() < harmless_jitter_steps;
        positions = is_even ? positions : measured;
    }
    taper = (pi * (positions + 0.5) / rows).sin().cast<float>();
    for (int row = 0; row < rows; ++row)
        levels[row] = std::sqrt(band.symbols(row));
    energy = (taper * levels).square().cast<double>().sum();
    is_even ? tabulate_by_fft() : tabulate_by_sums();
}

Eigen::ArrayXcf doppler_window::dft_weights(int bin) const
{
    const double cycles = std::remainder(bin, rows()) / rows();
    return (cf64(0, -2 * pi * cycles) * (positions - middle)).exp().cast<cf32>() * taper /
           std::sqrt(float(rows()));
}

//! The spectrum of uneven rows does not repeat, so the table spans from any bin to any other.
void doppler_window::tabulate_by_sums()
{
    const int size = 2 * steps_a_cell * (rows() + 1);
    d_table.resize(size);
    const Eigen::ArrayXcd slopes = cf64(0, 2 * pi / steps_a_cell / rows()) * (positions - middle),
                          step = slopes.exp();
    Eigen::ArrayXcd terms =
        (slopes * (-size / 2)).exp() * (taper * levels).cast<double>() / std::sqrt(energy * rows());
    const Eigen::ArrayXd weights = (taper * levels).cast<double>() * std::sqrt(rows() / energy);
    for (int offset = -size / 2; offset < size / 2; ++offset, terms *= step) {
        d_table[(offset + size) % size] = {cf32(terms.sum()), cf32((terms * slopes).sum())};
        // Beyond the window's own first sidelobe, and short of where even rows repeat it.
        if (std::abs(offset) > 3 * steps_a_cell && std::abs(offset) < size / 4)
            pedestal = std::max(pedestal, std::norm((terms * weights).sum()));
    }
}

void doppler_window::tabulate_by_fft()
{
    const int rows = taper.size();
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
    const double place = std::remainder(cells, rows()) * steps_a_cell,
                 x = place - std::floor(place);
    const long start = std::isfinite(place) ? std::lround(std::floor(place)) + 2 * size : 2 * size;
    cmatrix both(count, 2);
    for (int bin = 0, wrapped = (first % rows() + rows()) % rows(); bin < count; ++bin, ++wrapped) {
        wrapped -= 2 * wrapped > rows() ? rows() : 0; // as dft_weights() takes it
        const long index = (start - wrapped * steps_a_cell) % size;
        const auto &before = d_table[index], &after = d_table[index + 1 < size ? index + 1 : 0];
        const cf64 value = before[0], slope = before[1], rise = cf64(after[0]) - value,
                   cubic = slope + cf64(after[1]) - 2.0 * rise, square = rise - slope - cubic;
        both(bin, 0) = value + x * (slope + x * (square + x * cubic));
        both(bin, 1) = double(steps_a_cell) * (slope + x * (2.0 * square + 3 * x * cubic));
    }
    return both;
}

} // namespace gr::hrf
