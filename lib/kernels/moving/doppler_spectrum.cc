// SPDX-License-Identifier: GPL-3.0-or-later

#include "doppler_spectrum.h"

#include "assumptions.h"
#include "kernels/math/complex_lanes.h"
#include "kernels/math/rows.h"
#include "kernels/pilots/band_search.h"

namespace gr::hrf
{
namespace
{

constexpr int block = 16; // columns that are gathered at once, as they share cache lines
constexpr int taps = 8, fractions = 256;
constexpr double harmless_walk_cells = 0.1; // of range walk; its error is 35 dB under the path
constexpr int most_samples = 64;            // for a median

//! Lanczos weights, for each fraction of a step.
const auto interpolator = [] {
    std::array<std::array<float, taps>, fractions + 1> weights;
    const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(pi * x) / (pi * x); };
    for (int fraction = 0; fraction <= fractions; ++fraction) {
        Eigen::Map<Eigen::ArrayXf> kernel(weights[fraction].data(), taps);
        for (int tap = 0; tap < taps; ++tap) {
            const double x = tap - (taps / 2 - 1) - double(fraction) / fractions;
            kernel[tap] = sinc(x) * sinc(x / (taps / 2));
        }
        kernel /= kernel.sum();
    }
    return weights;
}();

//! to = to + a x + b y
HRF_VECTORISE void add_scaled(float a, const cf32* x, float b, const cf32* y, std::size_t count,
                              cf32* to)
{
    const float* __restrict first = reinterpret_cast<const float*>(x);
    const float* __restrict second = reinterpret_cast<const float*>(y);
    float* __restrict out = reinterpret_cast<float*>(to);
    for (std::size_t i = 0; i < 2 * count; ++i)
        out[i] += a * first[i] + b * second[i];
}

//! out = factor x + conj(factor) y
HRF_VECTORISE void mix(cf32 factor, const cf32* x, const cf32* y, std::size_t count, cf32* out)
{
    std::size_t i = 0;
    for (; i + quad_size <= count; i += quad_size)
        HRF_QUAD_OUT(out + i) = (HRF_QUAD(x + i) + HRF_QUAD(y + i)) * factor.real() +
                                HRF_SWAP_PARTS(HRF_QUAD(x + i) - HRF_QUAD(y + i)) * factor.imag() *
                                    quad{-1, 1, -1, 1, -1, 1, -1, 1};
    for (; i < count; ++i)
        out[i] = factor * x[i] + std::conj(factor) * y[i];
}

//! The quantile of a sum of `count` exponentials, at so many deviations (Wilson and Hilferty).
double gamma_quantile(double count, double deviations)
{
    return count * std::pow(1 - 1 / (9 * count) + deviations / (3 * std::sqrt(count)), 3);
}

} // namespace

float quantile(std::vector<float>& values, double share)
{
    const auto chosen = values.begin() + std::size_t(share * values.size());
    std::nth_element(values.begin(), chosen, values.end());
    return *chosen;
}

delay_transform::delay_transform(const grid_axis& subcarriers, int elements)
    : d_subcarriers(subcarriers), d_elements(elements), d_bins(padded_size(subcarriers)),
      d_fft(d_bins)
{
}

double delay_transform::rate(double bin) const
{
    return d_subcarriers.wrap(d_subcarriers.period * bin / d_bins, -d_subcarriers.period / 2);
}

int delay_transform::bin_of(double rate) const
{
    return std::lround(d_subcarriers.wrap(rate, 0) / (d_subcarriers.period + 1e-300) * d_bins) %
           d_bins;
}

void delay_transform::run(const cf32* plane, float* power, cf32* values)
{
    const int width = d_subcarriers.size();
    std::fill_n(power, d_bins, 0);
    for (int n = 0; n < d_elements; ++n, plane += width) {
        d_subcarriers.scatter(plane, d_fft.scratch());
        const cf32* cells = d_fft.run(d_fft.scratch());
        add_power(cells, d_bins, power);
        if (values)
            Eigen::Map<Eigen::ArrayXf>(reinterpret_cast<float*>(values + n * d_bins), 2 * d_bins) =
                Eigen::Map<const Eigen::ArrayXf>(reinterpret_cast<const float*>(cells),
                                                 2 * d_bins) *
                (1 / std::sqrt(float(width)));
    }
    Eigen::Map<Eigen::ArrayXf>(power, d_bins) *= 1.0f / width;
}

doppler_spectrum::doppler_spectrum(const band_rows& band, int elements)
    : band(band), delays(band.subcarriers, elements), clutter_energy(delays.bins()),
      delay_noise(delays.bins()), d_plane(elements * band.subcarriers.size()), d_mapped(d_plane)
{
}

//! Moving target indication (MTI): subtracts a constant and a slope, fitted under the taper.
void doppler_spectrum::remove_static_clutter(band_dwell& values)
{
    const Eigen::ArrayXf weights = window->taper.square();
    const Eigen::ArrayXf level = window->levels / std::sqrt(window->energy),
                         time = (window->positions - window->middle).cast<float>();
    const float centre = (time * level.square() * weights).sum();
    Eigen::ArrayXf slope = level * (time - centre);
    const float spread = std::sqrt((slope.square() * weights).sum() + 1e-30f);
    slope /= spread;
    clutter = drift = Eigen::MatrixXcf::Zero(values.width(), values.elements);
    for (int row = 0; row < rows(); row += 2) {
        const int next = std::min(row + 1, rows() - 1);
        const float first = weights[row], second = next > row ? weights[next] : 0;
        for (const auto& [shape, sum] : {std::pair{&level, &clutter}, {&slope, &drift}})
            add_scaled(first * (*shape)[row], values.row(row), second * (*shape)[next],
                       values.row(next), d_plane, sum->data());
    }
    for (int row = 0; row < rows(); ++row)
        add_scaled(-level[row], clutter.data(), -slope[row], drift.data(), d_plane,
                   values.row(row));
    delays.run(clutter.data(), clutter_energy.data());
    clutter -= drift * (centre / spread);
    drift *= cf32(0, -rows() / (2 * pi * spread));
}

//! The keystone transform. Doppler grows with the subcarrier's frequency; stretching time undoes
//! that, and with it every path's range walk. The column must be padded with zeros.
void doppler_spectrum::keystone(const cf32* column, double stretch, cf32* out) const
{
    for (int row = 0; row < rows(); ++row) {
        const double place = window->middle + (row - window->middle) * stretch;
        cf32 sum = 0;
        if (place > -1 && place < rows()) {
            const int before = int(place + 1) - 1;
            const auto& weights = interpolator[int((place - before) * fractions + 0.5)];
            for (int tap = 0; tap < taps; ++tap)
                sum += weights[tap] * column[before - (taps / 2 - 1) + tap];
        }
        out[row] = sum;
    }
}

//! A non-uniform DFT, so that no lost packet needs filling in. It leaves any range walk in.
void doppler_spectrum::transform_uneven(band_dwell& values)
{
    d_columns.assign(values.row(0), values.row(0) + rows() * d_plane);
    for (int bin = 0; bin < rows(); ++bin)
        combine(nullptr, d_columns.data(), window->dft_weights(bin).data(), rows(), d_plane,
                values.row(bin));
}

void doppler_spectrum::transform(band_dwell& values, int count)
{
    if (!window || rows() != count || values.times_s.size() > 0)
        window.emplace(band, count, values.times_s.head(values.times_s.size() > 0 ? count : 0));
    remove_static_clutter(values);
    d_values = values.row(0);
    if (!window->is_even)
        return transform_uneven(values);
    const double walk_s = 2 * assumed::fastest_mps / light_speed_mps / cell_hz();
    const bool walks = walk_s > harmless_walk_cells * band.subcarriers.cell && band.alias < 1e-6;
    const int length = count + 2 * taps + 1, middle = window->middle;
    d_columns.assign(block * length, 0);
    const Eigen::ArrayXf taper = window->taper / std::sqrt(float(count));
    std::vector<cf32> resampled(count);
    cf32* const in = window->transform.scratch();
    for (std::size_t first = 0; first < d_plane; first += block) {
        const int columns = std::min<std::size_t>(block, d_plane - first);
        for (int row = 0; row < count; ++row)
            for (int i = 0; i < columns; ++i)
                d_columns[i * length + taps + row] = values.row(row)[first + i];
        for (int i = 0; i < columns; ++i) {
            cf32* const column = &d_columns[i * length + taps];
            if (walks)
                keystone(column,
                         1 / (1 + band.subcarriers.offsets[(first + i) % values.width()] /
                                      band.centre_hz),
                         resampled.data());
            const cf32* from = walks ? resampled.data() : column;
            for (int row = middle; row < count; ++row)
                in[row - middle] = from[row] * taper[row];
            for (int row = 0; row < middle; ++row)
                in[row + count - middle] = from[row] * taper[row];
            std::copy_n(window->transform.run(in), count, column);
        }
        for (int row = 0; row < count; ++row)
            for (int i = 0; i < columns; ++i)
                values.row(row)[first + i] = d_columns[i * length + taps + row];
    }
}

const cf32* doppler_spectrum::mapped(int index)
{
    // Tapering once more is a sum of neighbouring bins.
    const cf32 factor(std::polar(std::sqrt(0.5), pi * (window->middle + 0.5) / rows() - pi / 2));
    mix(factor, bin(index), bin(index + 1), d_plane, d_mapped.data());
    return d_mapped.data();
}

void doppler_spectrum::make_map(int dims)
{
    const int bins = delays.bins();
    d_map.resize(std::size_t(rows()) * bins);
    for (int index = 0; index < rows(); ++index)
        delays.run(mapped(index), &d_map[std::size_t(index) * bins]);

    std::vector<float> some;
    const auto sample = [&](const float* first, std::size_t count, std::size_t stride,
                            std::size_t most) -> std::vector<float>& {
        some.clear();
        for (std::size_t i = 0; i < count; i += count / most | 1)
            some.push_back(first[i * stride]);
        return some;
    };
    // Ordered-statistic CFAR: the median, or the lowest decile if sidelobes cover half the map.
    const double rounding =
        1e-13 * *std::max_element(clutter_energy.begin(), clutter_energy.end()) +
        1e-12 * *std::max_element(d_map.begin(), d_map.end()) + 1e-30;
    const std::size_t notch = rows() > 8 ? 2 * bins : 0;
    sample(d_map.data() + notch, d_map.size() - 2 * notch, 1, 64 * most_samples);
    const double middle = quantile(some, 0.5) / gamma_quantile(dims, 0);
    noise = std::min(middle, 1.2 * quantile(some, 0.1) / gamma_quantile(dims, -1.2816)) + rounding;
    const auto level = [&](const float* first, int count, std::size_t stride, int independent) {
        // Use a local level only if clearly raised, since its scatter would add CFAR loss.
        const double raised = noise * gamma_quantile(dims, 1);
        const auto is_quiet = [&](float cell) { return cell < raised; };
        if (independent < 8 ||
            std::count_if(first, first + (stride == 1) * count, is_quiet) > count / 2)
            return noise;
        const double median = quantile(sample(first, count, stride, most_samples), 0.5);
        return median > raised ? median / gamma_quantile(dims, 0) : noise;
    };
    bin_noise.resize(rows());
    for (int index = 0; index < rows(); ++index)
        bin_noise[index] =
            level(&d_map[std::size_t(index) * bins], bins, 1, band.subcarriers.size());
    for (int delay = 0; delay < bins; ++delay)
        delay_noise[delay] = level(&d_map[delay], rows(), bins, rows() / 4);
}

} // namespace gr::hrf
