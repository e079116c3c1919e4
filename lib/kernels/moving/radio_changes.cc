// SPDX-License-Identifier: GPL-3.0-or-later

#include "radio_changes.h"

#include "assumptions.h"
#include "doppler_spectrum.h"
#include "kernels/math/rows.h"
#include "kernels/pilots/band_search.h"

namespace gr::hrf
{
namespace
{

constexpr int newton_steps = 3, probed_rows = 8;

using row_changes = std::vector<gain_and_delay>;

//! A dwell's mean and slope in time under a Hann window, each as its rms in one symbol.
struct trend {
    trend(const band_dwell& band, int rows, const row_changes& changes = {})
        : mean(Eigen::MatrixXcf::Zero(band.width(), band.elements)), slope(mean)
    {
        const Eigen::ArrayXf time = band.positions(rows).cast<float>() + 0.5f - rows / 2.0f,
                             levels = band.levels(rows),
                             weights = (time * float(pi / rows)).cos().square() * levels.square();
        const Eigen::ArrayXf centred = time - (time * weights).sum() / weights.sum();
        Eigen::ArrayXXcf factors(rows, 2);
        factors.col(0) = (weights / weights.sum() / levels.max(1.f)).cast<cf32>();
        factors.col(1) = factors.col(0) * centred /
                         std::sqrt((centred.square() * weights).sum() / weights.sum() + 1e-30f);
        Eigen::MatrixXcf both = Eigen::MatrixXcf::Zero(band.plane(), 2);
        std::vector<cf32> values;
        if (changes.empty())
            combine_twice(nullptr, band.row(0), factors.data(), rows, band.plane(), both.data());
        for (int row = 0; row < int(changes.size()); ++row) {
            values.assign(band.row(row), band.row(row + 1));
            const gain_and_delay& change = changes[row];
            undo({std::polar(1.0, std::arg(change.gain)), change.delay_s}, band.rows.subcarriers,
                 band.elements, values.data());
            const cf32 pair[] = {factors(row, 0), factors(row, 1)};
            combine_twice(both.data(), values.data(), pair, 1, band.plane(), both.data());
        }
        mean.reshaped() = both.col(0);
        slope.reshaped() = both.col(1);
        power = power_of(mean.data(), 1, band.plane());
    }

    //! The power of some values that is not along the mean.
    double unlike(const Eigen::MatrixXcf& values) const
    {
        return power_of(values.data(), 1, values.size()) -
               std::norm(cf64(mean.reshaped().dot(values.reshaped()))) / power;
    }

    //! A strong, slow mover is part of the mean, and shows as a slope that is unlike it.
    bool holds_a_mover() const { return !(unlike(slope) < assumed::slow_mover_share * power); }

    Eigen::MatrixXcf mean, slope;
    double power;
};

row_changes match_rows(const band_dwell& band, int rows, const Eigen::MatrixXcf& reference,
                       bool searches, int stride = 1)
{
    channel_matcher matcher(band.rows.subcarriers, reference);
    row_changes changes(rows);
    for (int row = 0; row < rows; row += stride) {
        if (band.rows.symbols(row) > 0) {
            changes[row] = matcher.match(band.row(row), searches);
            changes[row].gain /= std::sqrt(band.rows.symbols(row));
        }
    }
    return changes;
}

//! Each row's change against the middle one, if the rows share far more than their mean holds.
row_changes acquire(const band_dwell& band, int rows, double static_power, double all_power)
{
    int middle = rows / 2;
    while (middle > 0 && band.rows.symbols(middle) == 0)
        --middle;
    const Eigen::MatrixXcf reference =
        Eigen::Map<const Eigen::MatrixXcf>(band.row(middle), band.width(), band.elements) /
        std::sqrt(std::max(band.rows.symbols(middle), 1));
    const int stride = rows / probed_rows | 1;
    const row_changes probed = match_rows(band, rows, reference, true, stride);
    std::vector<float> gains;
    for (int row = 0; row < rows; row += stride)
        if (row != middle && band.rows.symbols(row) > 0)
            gains.push_back(std::abs(probed[row].gain));
    if (gains.empty())
        return {};
    const double shared = quantile(gains, 0.5) * reference.squaredNorm(),
                 by_chance = all_power * std::sqrt(assumed::steady_score / band.plane());
    return shared > std::max(1.25 * static_power, std::min(by_chance, all_power / 2))
               ? match_rows(band, rows, reference, true)
               : row_changes{};
}

//! A mover's phase advances evenly, so rows that are equally far apart have the same phase step.
bool is_erratic(const row_changes& changes, const Eigen::ArrayXd& positions, int lag)
{
    const Eigen::ArrayXd steps =
        positions.tail(changes.size() - lag) - positions.head(changes.size() - lag);
    std::vector<float> sorted(steps.begin(), steps.end());
    const double usual = quantile(sorted, 0.5);
    cf64 sum = 0;
    int count = 0;
    for (int row = 0; row < steps.size(); ++row) {
        if (std::abs(steps[row] - usual) < 0.125) {
            sum +=
                std::polar(1.0, std::arg(changes[row + lag].gain * std::conj(changes[row].gain)));
            ++count;
        }
    }
    return std::abs(sum) < count / 2.0;
}

//! The movers' power over the clutter's, from how much the rows' remainders have in common. Noise
//! adds only as much as makes the changes themselves uncertain.
double mover_share(const band_dwell& band, const row_changes& changes, const trend& clutter)
{
    std::vector<Eigen::VectorXcf> remainders;
    double squares = 0, pairs = 1e-9;
    for (int row = 0; row < int(changes.size()); row += changes.size() / probed_rows | 1) {
        if (band.rows.symbols(row) == 0)
            continue;
        Eigen::VectorXcf values = Eigen::Map<const Eigen::VectorXcf>(band.row(row), band.plane());
        undo({std::sqrt(band.rows.symbols(row)), changes[row].delay_s}, band.rows.subcarriers,
             band.elements, values.data());
        values -= cf32(changes[row].gain) * clutter.mean.reshaped();
        for (const Eigen::VectorXcf& earlier : remainders) {
            squares += std::norm(cf64(earlier.dot(values)));
            ++pairs;
        }
        remainders.push_back(values);
    }
    return std::sqrt(squares / pairs) / clutter.power;
}

//! A delay tilts only the phase across the subcarriers. A mover or noise tilts the amplitude too.
bool timing_varies(const band_dwell& band, int rows, const Eigen::MatrixXcf& clutter)
{
    const Eigen::ArrayXf weights = clutter.rowwise().squaredNorm();
    Eigen::ArrayXf tilt = band.rows.subcarriers.offsets.cast<float>();
    tilt -= (tilt * weights).sum() / weights.sum();
    const Eigen::MatrixXcf tilted = tilt.matrix().normalized().asDiagonal() * clutter;
    double in_phase = 0, in_amplitude = 0;
    for (int row = 0; row < rows; row += rows / 64 | 1) {
        const Eigen::Map<const Eigen::VectorXcf> values(band.row(row), band.plane());
        const cf64 tilts =
            cf64(tilted.reshaped().dot(values)) * std::conj(cf64(clutter.reshaped().dot(values)));
        in_phase += tilts.imag() * tilts.imag();
        in_amplitude += tilts.real() * tilts.real();
    }
    return in_phase > assumed::timing_over_tilt * in_amplitude;
}

} // namespace

channel_matcher::channel_matcher(const grid_axis& subcarriers, const Eigen::MatrixXcf& reference)
    : d_subcarriers(subcarriers), d_conjugate(reference.conjugate()),
      d_power(power_of(reference.data(), 1, reference.size()) + 1e-300)
{
}

gain_and_delay channel_matcher::match(const cf32* values, bool searches)
{
    const std::size_t width = d_conjugate.rows();
    Eigen::VectorXcf cross(width);
    sum_products({values, width}, {d_conjugate.data(), width}, d_conjugate.cols(), width,
                 cross.data());
    if (!searches || d_subcarriers.period == 0)
        return {cf64(cross.sum()) / d_power};
    const int bins = padded_size(d_subcarriers);
    if (!d_transform)
        d_transform.emplace(bins);
    d_subcarriers.scatter(cross.data(), d_transform->scratch());
    int peak;
    Eigen::Map<const Eigen::ArrayXcf>(d_transform->run(d_transform->scratch()), bins)
        .abs2()
        .maxCoeff(&peak);
    double rate = d_subcarriers.period * std::remainder(double(peak) / bins, 1);
    const Eigen::ArrayXd slopes = 2 * pi * d_subcarriers.offsets;
    for (int step = 0;; ++step) {
        const Eigen::ArrayXcd terms =
            d_subcarriers.response(rate).col(0).conjugate().cwiseProduct(cross.cast<cf64>());
        const cf64 sum = terms.sum(), first = (terms * slopes).sum();
        if (step == newton_steps)
            return {sum / d_power, -rate};
        const double curvature =
            ((terms * slopes.square()).sum() * std::conj(sum)).real() - std::norm(first);
        if (curvature > 0)
            rate += std::clamp((first * std::conj(sum)).imag() / curvature, -d_subcarriers.cell / 4,
                               d_subcarriers.cell / 4);
    }
}

void undo(const gain_and_delay& change, const grid_axis& subcarriers, int elements, cf32* values)
{
    const cf32 factor(1.0 / change.gain);
    const std::size_t width = subcarriers.size();
    if (change.delay_s == 0)
        return combine(nullptr, values, &factor, 1, elements * width, values);
    const Eigen::VectorXcf phasors =
        subcarriers.response(change.delay_s).col(0).cast<cf32>() * factor;
    multiply_rows(values, phasors.data(), 1, elements, width, values);
}

cmatrix remove_common_changes(band_dwell& band, int rows, const scene_test& is_scene)
{
    if (rows < assumed::fewest_rows)
        return {};
    const trend as_received(band, rows);
    const double all_power =
        power_of(band.row(0), rows, band.plane()) / band.levels(rows).square().cast<double>().sum();
    row_changes changes;
    if (as_received.power < assumed::dominant_clutter * all_power)
        changes = acquire(band, rows, as_received.power, all_power);
    const bool is_acquired = !changes.empty();
    trend clutter = is_acquired ? trend(band, rows, changes) : as_received;
    if (!(clutter.power > 0))
        return {};
    const auto power_without_timing = [&] {
        return trend(band, rows, match_rows(band, rows, clutter.mean, false)).power;
    };
    const bool has_timing =
        is_acquired && power_without_timing() < assumed::dominant_clutter * clutter.power;
    bool follows_timing =
        has_timing || (band.width() > 2 && timing_varies(band, rows, clutter.mean));
    changes = match_rows(band, rows, clutter.mean, follows_timing);
    double phase_variance = 0, weakest = INFINITY, mean_delay_s = 0;
    for (const gain_and_delay& change : changes) {
        phase_variance += std::pow(std::arg(change.gain), 2) / rows;
        weakest = std::min(weakest, std::abs(change.gain));
        mean_delay_s += change.delay_s / rows;
    }
    const bool turns = is_acquired || phase_variance > assumed::radio_phase_variance;
    if (turns && !is_acquired)
        clutter = trend(band, rows, changes);
    const double movers = mover_share(band, changes, clutter);
    bool divides = movers < 1 - assumed::dominant_clutter && !as_received.holds_a_mover();
    if (turns) {
        // Either the radio turns the whole scene, or this is one strong mover.
        const Eigen::ArrayXd positions = band.positions(rows);
        divides = movers < 0.5 &&
                  (has_timing || is_erratic(changes, positions, 1) ||
                   is_erratic(changes, positions, rows / 16 + 1) ||
                   (clutter.unlike(as_received.mean) < assumed::shallow_misfit * clutter.power &&
                    !clutter.holds_a_mover() && is_scene(clutter.mean)));
    } else if (follows_timing && movers < 1 - assumed::dominant_clutter) {
        divides = !trend(band, rows, changes).holds_a_mover();
    }
    if (!divides && (turns || as_received.holds_a_mover()))
        return {};
    follows_timing &= divides;
    for (int row = 0; row < rows && divides; ++row) {
        // A row that has all but lost the clutter would be all noise, if it were raised. The
        // packets' mean timing is the best guess at range zero.
        const auto [gain, delay_s] = changes[row];
        undo({std::polar(weakest > 0.25 ? std::abs(gain) : 1, std::arg(gain)),
              delay_s - mean_delay_s},
             band.rows.subcarriers, band.elements, band.row(row));
    }
    cmatrix shapes = cmatrix::Ones(band.width(), 1 + follows_timing);
    if (follows_timing)
        shapes.col(1) = band.rows.subcarriers.offsets.normalized();
    return shapes;
}

} // namespace gr::hrf
