// SPDX-License-Identifier: GPL-3.0-or-later

#include "common_gain.h"

#include "assumptions.h"
#include "kernels/math/rows.h"

namespace gr::hrf
{

std::optional<subcarrier_nulls> remove_common_gain(band_dwell& band, int rows)
{
    const std::size_t size = band.plane();
    Eigen::ArrayXf levels(rows);
    for (int row = 0; row < rows; ++row)
        levels[row] = std::sqrt(band.rows.symbols(row));
    // The mean, and the slope in time, each as the rms that it has in one symbol.
    Eigen::ArrayXXcf weights(rows, 2);
    weights.col(0) = (levels / levels.square().sum()).cast<cf32>();
    weights.col(1) =
        weights.col(0) * Eigen::ArrayXf::LinSpaced(rows, -std::sqrt(3.f), std::sqrt(3.f));
    Eigen::MatrixXcf trend(size, 2);
    combine_twice(nullptr, band.row(0), weights.data(), rows, size, trend.data());
    const auto clutter = trend.col(0), slope = trend.col(1);
    const double power = power_of(clutter.data(), 1, size);
    // A strong, slow mover is part of the mean. It shows as a slope that is unlike the clutter.
    const double unlike =
        power_of(slope.data(), 1, size) - std::norm(cf64(clutter.dot(slope))) / power;
    if (!(unlike < assumed::slow_mover_share * power &&
          power * levels.square().sum() >
              assumed::dominant_clutter * power_of(band.row(0), rows, size)))
        return {};

    const auto values = [&](int row) { return Eigen::Map<Eigen::VectorXcf>(band.row(row), size); };
    Eigen::ArrayXcf gains(rows);
    for (int row = 0; row < rows; ++row)
        gains[row] = levels[row] > 0 ? clutter.dot(values(row)) / float(power * levels[row]) : 1;
    // A slow mover with no clutter beside it turns the phase, and must not pass for the radio.
    if (!(gains.arg().square().mean() < assumed::radio_phase_variance &&
          gains.abs().minCoeff() > 0.25f))
        return {};
    for (int row = 0; row < rows; ++row)
        values(row) *= 1.0f / gains[row];
    return subcarrier_nulls(clutter.reshaped(band.width(), band.elements).transpose().cast<cf64>(),
                            true);
}

} // namespace gr::hrf
