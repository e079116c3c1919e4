// SPDX-License-Identifier: GPL-3.0-or-later

#include "band_dwell.h"

#include "assumptions.h"
#include "kernels/math/rows.h"
#include "kernels/math/vectorise.h"

#include <utility>

namespace gr::hrf
{
namespace
{

constexpr int power_iterations = 3;

float peak_of(const cf32* values, std::size_t count)
{
    return Eigen::Map<const Eigen::ArrayXf>(reinterpret_cast<const float*>(values), 2 * count)
        .abs()
        .maxCoeff();
}

//! Conjugates the rows, and scales each column to an energy of `scale` squared.
HRF_VECTORISE void normalise(cf32* rows, int count, std::size_t width, float scale,
                             float* __restrict energies)
{
    std::fill_n(energies, width, 1e-30f);
    for (int row = 0; row < count; ++row)
        add_power(rows + row * width, width, energies);
    for (std::size_t k = 0; k < width; ++k)
        energies[k] = 1 / std::sqrt(energies[k]);
    for (int row = 0; row < count; ++row) {
        float* __restrict parts = reinterpret_cast<float*>(rows + row * width);
        for (std::size_t k = 0; k < width; ++k) {
            parts[2 * k] = parts[2 * k] * energies[k] * scale;
            parts[2 * k + 1] = parts[2 * k + 1] * energies[k] * -scale;
        }
    }
}

} // namespace

band_dwell::band_dwell(const dwell_plan& plan, int band)
    : rows(plan.bands[band]), elements(plan.elements),
      values(plane() * rows.a_frame() * plan.frames), d_layout(plan.config.bands[band]),
      d_uplink(plan.config.estimator.bands[band].uplink), d_pilots(d_layout.pilots),
      d_weights(d_layout.symbols.size() * width()), d_energies(width())
{
}

//! Writes the beams' outputs to `d_weights`.
void band_dwell::beamform(const cf32* frame)
{
    for (std::size_t symbol = 0; symbol < d_layout.symbols.size(); ++symbol)
        sum_products({frame + symbol * plane(), width()}, {beams.data(), width()}, elements,
                     width(), &d_weights[symbol * width()]);
}

//! Power iteration, towards the strongest signal on each subcarrier.
void band_dwell::choose_beams(const cf32* frame)
{
    const int symbols = d_layout.symbols.size();
    d_first_peak = peak_of(frame, plane());
    const float peak = peak_of(frame, symbols * plane());
    d_scale = std::isnormal(peak) ? std::ldexp(1.0f, -std::clamp(std::ilogb(peak), -100, 100)) : 1;
    beams = Eigen::Map<const Eigen::MatrixXcf>(frame, width(), elements) * d_scale;
    for (int step = 0;; ++step) {
        beams.array() += cf32(1e-9f); // a silent subcarrier needs a beam too
        normalise(beams.data(), elements, width(), d_scale, d_energies.data());
        beamform(frame);
        if (step == power_iterations)
            return;
        normalise(d_weights.data(), symbols, width(), d_scale, d_energies.data());
        for (int n = 0; n < elements; ++n)
            sum_products({frame + n * width(), plane()}, {d_weights.data(), width()}, symbols,
                         width(), &beams(0, n));
    }
}

//! False if the beams receive a signal whose steps from symbol to symbol do not match the pilots'.
bool band_dwell::follows_pilots(const cf32* frame, bool mirrored)
{
    const std::size_t count = d_weights.size();
    const auto divided = [&](std::size_t i) {
        if (mirrored) // each subcarrier then holds the conjugate of its opposite
            return cf64(d_weights[i] * d_pilots[i + width() - 1 - 2 * (i % width())]);
        return cf64(d_pilots.empty() ? d_weights[i] : d_weights[i] * std::conj(d_pilots[i]));
    };
    // Steps from symbol to symbol are alike everywhere. If each packet has its own clock, they are
    // still alike on neighbouring subcarriers.
    cf64 sum = 0, neighbours = 0, before = 0;
    double chance = 0, neighbours_chance = 0, heard = 0, all = 0;
    for (std::size_t i = width(); i < count; ++i) {
        const cf64 pair = divided(i) * std::conj(divided(i - width())),
                   both = i % width() > 0 ? pair * std::conj(before) : 0;
        sum += before = pair;
        chance += std::norm(pair);
        neighbours += both;
        neighbours_chance += std::norm(both);
    }
    for (std::size_t i = 0; i < count; ++i)
        heard += std::norm(d_weights[i]);
    for (std::size_t i = 0; i < count * elements; ++i)
        all += std::norm(frame[i] * d_scale);
    // Noise alone gives its best beam this much (Marchenko and Pastur).
    const double noise_share =
        std::pow(1 + std::sqrt(double(elements) / d_layout.symbols.size()), 2) / elements;
    return heard <= noise_share * all ||
           std::norm(sum) >= std::min(assumed::steady_score, (count - width()) / 4.0) * chance ||
           std::norm(neighbours) > 2 * assumed::steady_score * neighbours_chance;
}

void band_dwell::start(const cf32* frame)
{
    choose_beams(frame);
    has_wrong_pilots =
        !d_uplink && !d_layout.is_unknown && !lacks_reference && !follows_pilots(frame);
    // The front end cannot see this in a band that is its own mirror image.
    is_mirrored = has_wrong_pilots && !d_pilots.empty() && follows_pilots(frame, true);
    is_blind = d_uplink || d_layout.is_unknown || lacks_reference || has_wrong_pilots;
    if (is_blind && !d_uplink)
        fourth_powers.resize(values.size() / elements);
    d_weighed_for = {NAN, NAN};
}

void band_dwell::weigh_by_beams(int first_row)
{
    for (int step = 0; step < rows.a_frame(); ++step) {
        cf32* heard = d_weights.data() + rows.first_symbols[step] * width();
        normalise(heard, rows.symbols(step), width(), d_scale, d_energies.data());
        for (std::size_t k = 0; k < width() && !d_uplink; ++k) {
            cf32& sum = fourth_powers[(first_row + step) * width() + k] = 0;
            for (int symbol = 0; symbol < rows.symbols(step); ++symbol) {
                const cf32 unit = std::conj(heard[symbol * width() + k]) * (1 / d_scale);
                sum += (unit * unit) * (unit * unit);
            }
        }
    }
}

//! Also undoes the front end's frequency and timing corrections, which would move the clutter.
void band_dwell::weigh_by_pilots(double offset_hz, double late_s)
{
    if (std::exchange(d_weighed_for, {offset_hz, late_s}) == std::pair{offset_hz, late_s})
        return;
    if (d_pilots.empty())
        std::fill(d_weights.begin(), d_weights.end(), 1);
    else
        d_weights = d_pilots;
    for (int step = 0; step < rows.a_frame(); ++step) {
        cf32* sent = d_weights.data() + rows.first_symbols[step] * width();
        normalise(sent, rows.symbols(step), width(), d_scale, d_energies.data());
        // Zero forcing: weak pilots raise the noise, but static clutter stays constant.
        for (std::size_t i = 0; i < rows.symbols(step) * width(); ++i)
            sent[i] *= d_energies[i % width()] * std::sqrt(float(rows.symbols(step)));
    }
    for (std::size_t i = 0; i < d_weights.size() && (offset_hz != 0 || late_s != 0); ++i)
        d_weights[i] *= cf32(std::polar(1.0, 2 * pi *
                                                 (offset_hz * d_layout.times_s[i / width()] -
                                                  late_s * d_layout.offsets_hz[i % width()])));
}

void band_dwell::set_times(const double* symbol_times_s, int index)
{
    times_s.resize(values.size() / plane());
    for (int row = 0; row < rows.a_frame(); ++row) {
        const int first = std::min(rows.first_symbols[row], rows.first_symbols.back() - 1);
        times_s[index * rows.a_frame() + row] =
            Eigen::Map<const Eigen::ArrayXd>(symbol_times_s + first, std::max(rows.symbols(row), 1))
                .mean();
    }
}

Eigen::ArrayXf band_dwell::levels(int count) const
{
    return Eigen::ArrayXf::NullaryExpr(
        count, [&](Eigen::Index row) { return std::sqrt(float(rows.symbols(row))); });
}

Eigen::ArrayXd band_dwell::positions(int count) const
{
    if (times_s.size() == 0 || !(times_s[count - 1] > times_s[0]))
        return Eigen::ArrayXd::LinSpaced(count, 0, count - 1);
    return (times_s.head(count) - times_s[0]) * (count - 1) / (times_s[count - 1] - times_s[0]);
}

void band_dwell::correct_channels(const cvector& factors, int frames)
{
    scale_elements(values.data(), frames * rows.a_frame(), width(), factors);
    scale_elements(beams.data(), 1, width(), factors.conjugate()); // same outputs
}

bool band_dwell::add(const cf32* frame, std::vector<cf32> sent, int index, double offset_hz,
                     double late_s)
{
    if (!d_uplink && d_layout.data_points > 0) {
        lacks_reference = sent.empty();
        d_pilots = std::move(sent);
        d_weighed_for = {NAN, NAN};
    }
    const int first_row = index * rows.a_frame();
    if (index == 0) {
        start(frame);
    } else if (d_uplink && peak_of(frame, plane()) > assumed::user_arrival * d_first_peak &&
               std::isfinite(power_of(frame, 1, plane()))) {
        std::fill(row(0), row(first_row), cf32{});
        choose_beams(frame);
    } else if (is_blind) {
        beamform(frame);
    }
    is_blind ? weigh_by_beams(first_row) : weigh_by_pilots(offset_hz, late_s);
    for (int step = 0; step < rows.a_frame(); ++step) {
        const int first = rows.first_symbols[step];
        for (int n = 0; n < elements; ++n)
            sum_products({frame + first * plane() + n * width(), plane()},
                         {d_weights.data() + first * width(), width()}, rows.symbols(step), width(),
                         row(first_row + step) + n * width());
    }
    return std::isfinite(power_of(row(first_row), rows.a_frame(), plane()));
}

} // namespace gr::hrf
