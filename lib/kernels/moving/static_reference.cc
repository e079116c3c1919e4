// SPDX-License-Identifier: GPL-3.0-or-later

#include "static_reference.h"

#include "gain_steps.h"
#include "kernels/math/rows.h"

namespace gr::hrf
{
namespace
{

constexpr int step_turns = 3;
constexpr float deepest_fade = 0.05f; // the least share of the reference's power to divide by

void scale_row(band_dwell& band, int row, const cf32* factors)
{
    for (cf32* values = band.row(row); values != band.row(row) + band.plane();
         values += band.width())
        sum_products({values, 0}, {factors, 0}, 1, band.width(), values);
}

//! Returns the static channel: the mean of the quotients, scaled to one symbol.
cmatrix divide_by_beams(band_dwell& band, int rows)
{
    const std::size_t width = band.width();
    Eigen::MatrixXcf heard(width, rows);
    Eigen::ArrayXf power = Eigen::ArrayXf::Constant(width, 1e-30f);
    float symbols = 1e-9f;
    for (int row = 0; row < rows; ++row) {
        sum_products({band.row(row), width}, {band.beams.data(), width}, band.elements, width,
                     &heard(0, row));
        add_power(&heard(0, row), width, power.data());
        symbols += band.rows.symbols(row);
    }
    power /= symbols;
    const Eigen::ArrayXf level = power.sqrt();
    Eigen::ArrayXf scale(width), sum = Eigen::ArrayXf::Zero(2 * band.plane());
    for (int row = 0; row < rows; ++row) {
        const float count = band.rows.symbols(row);
        scale.setZero();
        add_power(&heard(0, row), width, scale.data());
        scale = level * std::sqrt(count) / scale.max(deepest_fade * count * power + 1e-37f);
        heard.col(row) = heard.col(row).array().conjugate() * scale;
        scale_row(band, row, &heard(0, row));
        sum += Eigen::Map<Eigen::ArrayXf>(reinterpret_cast<float*>(band.row(row)), sum.size()) *
               (std::sqrt(count) / symbols);
    }
    return Eigen::Map<Eigen::MatrixXcf>(reinterpret_cast<cf32*>(sum.data()), width, band.elements)
        .transpose()
        .cast<cf64>();
}

} // namespace

static_reference refer_to_static(band_dwell& band, int rows, bool uplink)
{
    static_reference found;
    if (uplink) {
        for (std::size_t k = 0; k < band.width(); ++k)
            band.beams.row(k) = band.beams.row(k).cast<cf64>().normalized().cast<cf32>();
    } else {
        const auto doppler_hz = aim_downlink_beams(band, rows);
        found.doppler_hz = doppler_hz.value_or(0);
        found.is_assumed = !doppler_hz;
    }
    found.channel = divide_by_beams(band, rows);
    // A step in one channel moves the beam's output too, so the two estimates take turns.
    for (int turn = 0; turn < step_turns && remove_gain_steps(band, rows); ++turn)
        found.channel = divide_by_beams(band, rows);
    return found;
}

void rotate_subcarriers(band_dwell& band, int rows, const cvector& factors)
{
    const Eigen::VectorXcf phasors = factors.cast<cf32>();
    for (int row = 0; row < rows; ++row)
        scale_row(band, row, phasors.data());
}

} // namespace gr::hrf
