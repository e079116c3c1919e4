// SPDX-License-Identifier: GPL-3.0-or-later

#include "gain_steps.h"

#include "assumptions.h"
#include "doppler_spectrum.h"
#include "kernels/math/decompositions.h"
#include "kernels/math/rows.h"

#include <numeric>
#include <set>

namespace gr::hrf
{
namespace
{

constexpr int most_gain_steps = 3, reweighings = 6, shortest_series = 16;

//! The first row after the clearest step, or 0. A step is an outlier among the differences of
//! neighbouring means (a Haar transform), where a mover gives them all one size.
int find_step(const Eigen::ArrayXcd& gains, const Eigen::ArrayXd& positions)
{
    const int rows = gains.size();
    Eigen::ArrayXcd sums = Eigen::ArrayXcd::Zero(rows + 1);
    std::partial_sum(gains.begin(), gains.end(), sums.begin() + 1);
    double clearest = assumed::step_over_median;
    int found = 0;
    for (int span = 1; 8 * span <= rows; span *= 4) {
        const int count = rows + 1 - 2 * span;
        const Eigen::ArrayXcd jumps =
            sums.tail(count) - 2 * sums.segment(span, count) + sums.head(count);
        // Across lost packets a mover jumps further.
        const Eigen::ArrayXd stretch =
            (positions.tail(count) - positions.head(count)) / (2 * span - 1);
        const Eigen::ArrayXf powers = (jumps.abs2() / stretch.max(1).square()).cast<float>();
        std::vector<float> some;
        for (int row = 0; row < count; row += count / 64 | 1)
            some.push_back(powers[row]);
        int row;
        const double rounding = 1e-11 * span * span;
        if (const double over = powers.maxCoeff(&row) / (quantile(some, 0.5) + rounding);
            over > clearest) {
            clearest = over;
            found = row + span;
        }
    }
    return found;
}

//! Fits steps at those rows. A step fills every Doppler bin and a mover only a few, so it fits
//! the spectrum, by iteratively reweighted least squares.
Eigen::ArrayXcd fit_steps(const Eigen::ArrayXcd& gains, const std::set<int>& firsts)
{
    const int rows = gains.size(), count = firsts.size();
    fft transform(rows);
    const Eigen::ArrayXd hann =
        (Eigen::ArrayXd::LinSpaced(rows, 0, rows - 1) * pi / rows).sin().square();
    const auto spectrum = [&](const Eigen::ArrayXcd& series) -> cvector {
        Eigen::Map<Eigen::ArrayXcf>(transform.scratch(), rows) =
            ((series - series.mean()) * hann).cast<cf32>();
        // A constant fills only bins 0 and +-1, so the fit leaves those out.
        return Eigen::Map<const Eigen::VectorXcf>(transform.run(transform.scratch()) + 2, rows - 3)
            .cast<cf64>();
    };
    cmatrix shapes = cmatrix::Zero(rows, count), spectra(rows - 3, count), sizes(count, 1);
    int column = 0;
    for (const int first : firsts) {
        shapes.col(column).tail(rows - first).setOnes();
        spectra.col(column) = spectrum(shapes.col(column));
        sizes(column++) = gains[first] - gains[first - 1];
    }
    const cmatrix wanted = spectrum(gains);
    for (int round = 0; round < reweighings; ++round) {
        const Eigen::ArrayXd left = (wanted - product(spectra, sizes)).array().abs2();
        std::vector<float> levels(left.begin(), left.end());
        const cmatrix weighed =
            (left + 3 * quantile(levels, 0.5) + 1e-30).inverse().matrix().asDiagonal() * spectra;
        cmatrix normal = adjoint_product(weighed, spectra);
        normal.diagonal() *= 1 + 1e-9;
        sizes = product(hermitian_inverse(normal), adjoint_product(weighed, wanted));
    }
    return product(shapes, sizes);
}

} // namespace

bool remove_gain_steps(band_dwell& band, int rows)
{
    const Eigen::ArrayXf levels = band.levels(rows);
    if (rows < shortest_series)
        return false;
    const Eigen::ArrayXd positions = band.positions(rows);
    const std::size_t width = band.width();
    const Eigen::VectorXcf weights = (levels / levels.square().sum()).cast<cf32>();
    Eigen::MatrixXcf clutter(width, band.elements);
    combine(nullptr, band.row(0), weights.data(), rows, band.plane(), clutter.data());
    bool has_step = false;
    for (int n = 0; n < band.elements; ++n) {
        const auto values = [&](int row) {
            return Eigen::Map<Eigen::VectorXcf>(band.row(row) + n * width, width);
        };
        const float power = clutter.col(n).squaredNorm();
        Eigen::ArrayXcd gains(rows), steps = Eigen::ArrayXcd::Zero(rows);
        for (int row = 0; row < rows && power > 0; ++row)
            gains[row] = levels[row] > 0 ? clutter.col(n).dot(values(row)) / (power * levels[row])
                         : row > 0       ? cf32(gains[row - 1])
                                         : 1;
        std::set<int> firsts;
        for (int round = 0; round < most_gain_steps && power > 0; ++round) {
            const int first = find_step(gains - steps, positions);
            if (first == 0)
                break;
            // The step may fall inside a row.
            firsts.insert({std::max(first - 1, 1), first, std::min(first + 1, rows - 1)});
            steps = fit_steps(gains, firsts);
        }
        const Eigen::ArrayXcd factors = 1.0 / (1 + steps / (gains - steps).mean());
        if (firsts.empty() || !(factors.abs().log().abs() < std::log(assumed::largest_step)).all())
            continue;
        has_step = true;
        for (int row = *firsts.begin(); row < rows; ++row)
            values(row) *= cf32(factors[row]);
    }
    return has_step;
}

} // namespace gr::hrf
