// SPDX-License-Identifier: GPL-3.0-or-later

#include "clutter_map.h"

#include "assumptions.h"
#include "kernels/math/rows.h"
#include "radio_changes.h"

namespace gr::hrf
{
namespace
{

constexpr std::size_t fewest_entries = 4, most_entries = 32;
//! Smaller changes are not worth a pass over the dwell.
constexpr double least_shift_cells = 0.01, least_gain_change = 0.01;

//! Removes from each channel its part along that channel of the reference.
void project_out(const Eigen::MatrixXcf& reference, Eigen::MatrixXcf& values)
{
    for (int n = 0; n < values.cols(); ++n) {
        const Eigen::VectorXcf unit = reference.col(n).normalized();
        values.col(n) -= unit * unit.dot(values.col(n));
    }
}

} // namespace

void clutter_map::align(band_dwell& values, doppler_spectrum& spectrum)
{
    d_unit = d_history.empty() ? values.scale() : d_unit;
    d_scale = values.scale() / d_unit * std::sqrt(spectrum.window->energy);
    d_gains = Eigen::VectorXcf::Constant(values.elements, d_scale);
    d_is_matched = false;
    const double known = d_history.empty() ? 0 : d_median.squaredNorm();
    if (known < assumed::focus_over_noise * d_noise || known == 0)
        return;
    const grid_axis& subcarriers = values.rows.subcarriers;
    channel_matcher matcher(subcarriers, d_median);
    const gain_and_delay change = matcher.match(spectrum.clutter.data(), true);
    d_is_matched = std::norm(change.gain) * known > spectrum.clutter.squaredNorm() / 2;
    if (!d_is_matched) {
        // Either a mover outshines the background, or this is another scene.
        if (std::abs(matcher.match(spectrum.clutter.data(), false).gain / double(d_scale) - 1.0) >
            0.5)
            d_history.clear();
        return;
    }
    Eigen::MatrixXcf shifted = spectrum.clutter;
    undo({1, change.delay_s}, subcarriers, values.elements, shifted.data());
    Eigen::MatrixXcf factors = Eigen::MatrixXcf::Ones(values.width(), values.elements);
    undo({1, change.delay_s}, subcarriers, values.elements, factors.data());
    bool has_changed = std::abs(change.delay_s) > least_shift_cells * subcarriers.cell;
    for (int n = 0; n < values.elements; ++n) {
        const float power = d_median.col(n).squaredNorm();
        d_gains[n] = power > 0 ? d_median.col(n).dot(shifted.col(n)) / power : d_scale;
        // Only a gain that explains its channel's whole change is the radio's. Phases are left to
        // the calibration, since a change in the leakage would turn them too.
        const float ratio = std::abs(d_gains[n]) / std::abs(change.gain),
                    left = (shifted.col(n) - d_gains[n] * d_median.col(n)).squaredNorm();
        if (std::abs(ratio - 1) > least_gain_change &&
            std::abs(std::log(ratio)) < std::log(assumed::largest_step) &&
            left <
                assumed::strong_share * std::pow(1 - 1 / ratio, 2) * shifted.col(n).squaredNorm()) {
            factors.col(n) /= ratio;
            d_gains[n] /= ratio;
            has_changed = true;
        }
    }
    for (int bin = 0; bin < spectrum.rows() && has_changed; ++bin)
        sum_products({values.row(bin), 0}, {factors.data(), 0}, 1, values.plane(), values.row(bin));
    if (has_changed) {
        spectrum.clutter.array() *= factors.array();
        spectrum.drift.array() *= factors.array();
        spectrum.delays.run(spectrum.clutter.data(), spectrum.clutter_energy.data());
    }
}

std::optional<foreground> clutter_map::subtract(doppler_spectrum& spectrum) const
{
    if (d_history.size() < fewest_entries)
        return {};
    foreground found{spectrum.clutter - d_median * d_gains.asDiagonal(), spectrum.drift, d_scatter};
    if (d_is_matched)
        project_out(d_median, found.drift);
    std::vector<float> energies(d_scatter.size());
    spectrum.delays.run(found.clutter.data(), energies.data());
    // The channels' gains have taken from each slow mover what looks like the clutter.
    const std::vector<float>& clutter = spectrum.clutter_energy;
    const double strongest = *std::max_element(clutter.begin(), clutter.end()) + 1e-30;
    double taken = 0;
    for (std::size_t bin = 0; bin < energies.size() && d_is_matched; ++bin)
        taken += energies[bin] * clutter[bin] / strongest;
    for (std::size_t bin = 0; bin < energies.size(); ++bin)
        found.unrest[bin] = std::max(d_scatter[bin] * d_gains.squaredNorm() / d_gains.size() -
                                         2 * d_gains.size() * spectrum.noise,
                                     0.0) *
                                assumed::unrest_margin +
                            taken * clutter[bin] / strongest;
    return found;
}

void clutter_map::learn(const Eigen::MatrixXcf& clutter, doppler_spectrum& spectrum)
{
    d_noise = spectrum.noise * clutter.size() / d_scale / d_scale;
    if (d_history.empty())
        d_stride = 1;
    if (++d_skipped < d_stride)
        return;
    d_skipped = 0;
    d_history.push_back(
        clutter * d_gains.unaryExpr([](cf32 gain) { return gain == cf32{} ? gain : 1.0f / gain; })
                      .asDiagonal());
    // A young history holds every dwell. It is thinned until it spans the memory.
    if (d_history.size() > most_entries) {
        const bool is_long = 1.5 * most_entries * d_stride > assumed::memory_s * spectrum.cell_hz();
        for (std::size_t entry = 0; entry < (is_long ? 1 : most_entries / 2); ++entry)
            d_history.erase(d_history.begin() + entry);
        d_stride *= is_long ? 1 : 2;
    }
    summarise(spectrum);
}

void clutter_map::summarise(doppler_spectrum& spectrum)
{
    std::vector<float> samples(d_history.size());
    const auto median = [&](auto sample_of) {
        for (std::size_t entry = 0; entry < samples.size(); ++entry)
            samples[entry] = sample_of(entry);
        return quantile(samples, 0.5);
    };
    d_median = d_history.back();
    for (int i = 0; i < d_median.size(); ++i)
        d_median(i) = {median([&](int entry) { return d_history[entry](i).real(); }),
                       median([&](int entry) { return d_history[entry](i).imag(); })};
    Eigen::MatrixXf energies(spectrum.delays.bins(), d_history.size());
    for (int entry = 0; entry < energies.cols(); ++entry)
        spectrum.delays.run((d_history[entry] - d_median).eval().data(), &energies(0, entry));
    d_scatter.resize(energies.rows());
    for (int bin = 0; bin < energies.rows(); ++bin)
        d_scatter[bin] = median([&](int entry) { return energies(bin, entry); });
}

} // namespace gr::hrf
