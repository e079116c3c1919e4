// SPDX-License-Identifier: GPL-3.0-or-later

#include "search_grid.h"

#include "kernels/math/vectorise.h"
#include "kernels/require.h"

#include <algorithm>

namespace gr::hrf
{
namespace
{

constexpr std::int64_t most_responses = 1 << 24; // of one frequency
constexpr std::int64_t most_pairs = 1 << 18;     // of all frequencies, to stay in the cache
constexpr int display_rows = 10;                 // in a beamwidth

std::vector<double> even_positions(interval whole, double beamwidth, int points_per_beamwidth)
{
    const double step = std::min(beamwidth, 0.5) / points_per_beamwidth;
    // An irrational offset keeps round angles off the grid. Exactly on a noise-free source, a ratio
    // of quadratic forms is 0/0.
    std::vector<double> positions{whole.low - 1.381966 * step};
    while (positions.back() < whole.high + step)
        positions.push_back(positions.back() + step);
    return positions;
}

std::vector<double> even_tilts(const manifold& array, interval tilts, int points_per_beamwidth)
{
    return array.has_elevation()
               ? even_positions(tilts, array.tilt_beamwidth(), points_per_beamwidth)
               : std::vector{0.0};
}

//! One axis of an even grid.
struct axis {
    double step() const { return positions.size() > 1 ? positions[1] - positions[0] : 1; }
    //! Never the first or the last of several, so that it has neighbours.
    int nearest(double position) const
    {
        return positions.size() > 1
                   ? std::clamp<long>(std::lround((position - positions[0]) / step()), 1,
                                      positions.size() - 2)
                   : 0;
    }
    //! Parabolic interpolation: the peak's offset from this value, in steps.
    static double to_top(const double* value, int stride)
    {
        const double rise = value[stride] - value[-stride];
        const double bend = 2 * *value - value[stride] - value[-stride];
        return bend > 0 ? std::clamp(rise / (2 * bend), -0.5, 0.5) : std::copysign(0.5, rise);
    }
    static double change(const double* value, int stride, double steps)
    {
        return steps * (value[stride] - value[-stride]) / 2 +
               steps * steps * (value[stride] + value[-stride] - 2 * *value) / 2;
    }

    const std::vector<double>& positions;
};

typedef double doubles __attribute__((vector_size(32), aligned(8), may_alias));
constexpr int vectors = 4, block = 4 * vectors; // enough sums at once to hide each one's latency

HRF_INLINE void store_block(const doubles* sums, int room, double* out)
{
    double last[block];
    double* whole = room < block ? last : out;
#pragma GCC unroll 4
    for (int i = 0; i < vectors; ++i)
        reinterpret_cast<doubles*>(whole)[i] = sums[i];
    if (room < block)
        std::copy_n(last, room, out);
}

//! The real part of a polynomial in exp(j phase), by Horner's rule.
HRF_VECTORISE void sum_lags(const cf64* lags, int count, const double* __restrict cosines,
                            const double* __restrict sines, int size, double* __restrict values)
{
    for (int first = 0; first < size; first += block) {
        const doubles *c = reinterpret_cast<const doubles*>(cosines + first),
                      *s = reinterpret_cast<const doubles*>(sines + first);
        doubles re[vectors], im[vectors];
#pragma GCC unroll 4
        for (int i = 0; i < vectors; ++i) {
            re[i] = doubles{} + lags[count - 1].real();
            im[i] = doubles{} + lags[count - 1].imag();
        }
        for (int lag = count - 2; lag >= 0; --lag) {
#pragma GCC unroll 4
            for (int i = 0; i < vectors; ++i) {
                const doubles next = lags[lag].real() + re[i] * c[i] - im[i] * s[i];
                im[i] = lags[lag].imag() + re[i] * s[i] + im[i] * c[i];
                re[i] = next;
            }
        }
        store_block(re, size - first, values + first);
    }
}

//! `factors` has `count` rows of a block of values for each block in turn.
HRF_VECTORISE void sum_pairs(const double* __restrict pairs, int count,
                             const double* __restrict factors, int size, double* __restrict values)
{
    for (int first = 0; first < size; first += block) {
        doubles sums[vectors] = {};
        for (int pair = 0; pair < count; ++pair, factors += block)
#pragma GCC unroll 4
            for (int i = 0; i < vectors; ++i)
                sums[i] += pairs[pair] * reinterpret_cast<const doubles*>(factors)[i];
        store_block(sums, size - first, values + first);
    }
}

} // namespace

search_grid::search_grid(const manifold& array, int points_per_beamwidth)
    : search_grid(array, even_positions(array.whole(), array.beamwidth(), points_per_beamwidth),
                  even_tilts(array, array.whole().tilts, points_per_beamwidth))
{
}

search_grid::search_grid(const manifold& array, std::vector<double> coordinates)
    : search_grid(array, std::move(coordinates),
                  even_tilts(array, array.view().tilts, display_rows))
{
}

search_grid::search_grid(const manifold& array, std::vector<double> coordinates,
                         std::vector<double> tilts)
    : d_array(array), d_coordinates(std::move(coordinates)), d_tilts(std::move(tilts)),
      d_factors(array.frequencies()), d_responses(array.frequencies())
{
    require(d_tilts.size() == 1 ||
                std::int64_t(d_tilts.size()) * columns() * array.elements() <= most_responses,
            "elevation_range_deg: the array has too many beams to search; narrow this or "
            "field_of_view_deg");
}

std::vector<direction> search_grid::directions() const
{
    std::vector<direction> all;
    for (const double tilt : d_tilts)
        for (const double coordinate : d_coordinates)
            all.push_back({coordinate, tilt});
    return all;
}

void search_grid::evaluate(int frequency, const cmatrix& form, rvector& values) const
{
    values.resize(size());
    if (d_array.as_lattice())
        return evaluate_on_lattice(frequency, form, values);
    if (form.size() * size() * d_array.frequencies() <= most_pairs)
        return evaluate_by_pairs(frequency, form, values);
    cmatrix& responses = d_responses[frequency];
    if (responses.size() == 0)
        responses = d_array.steer(frequency, directions());
    product(form, responses, d_image);
    for (int i = 0; i < size(); ++i)
        values[i] = responses.col(i).dot(d_image.col(i)).real();
}

//! a^H M a is linear in the N^2 real numbers of a Hermitian M. Tabulating their factors takes a
//! quarter of the work of a matrix product.
void search_grid::evaluate_by_pairs(int frequency, const cmatrix& form, rvector& values) const
{
    const int count = d_array.elements();
    rmatrix& factors = d_factors[frequency];
    if (factors.size() == 0) {
        const cmatrix responses = d_array.steer(frequency, directions());
        factors.setZero(block, form.size() * (size() / block + 1));
        for (int point = 0; point < size(); ++point) {
            for (int pair = 0; pair < form.size(); ++pair) {
                const int i = pair % count, j = pair / count;
                const cf64 both = std::conj(responses(i, point)) * responses(j, point);
                factors(point % block, point / block * form.size() + pair) = i == j ? both.real()
                                                                             : i < j
                                                                                 ? 2 * both.real()
                                                                                 : -2 * both.imag();
            }
        }
    }
    d_pairs.resize(form.size());
    for (int j = 0; j < count; ++j)
        for (int i = 0; i < count; ++i)
            d_pairs[j * count + i] = i <= j ? form(i, j).real() : form(i, j).imag();
    sum_pairs(d_pairs.data(), d_pairs.size(), factors.data(), size(), values.data());
}

//! On a lattice, a^H M a is a polynomial in the phase step, as in root-MUSIC. Its coefficients are
//! the sums of M over each lag of the difference coarray.
void search_grid::evaluate_on_lattice(int frequency, const cmatrix& form, rvector& values) const
{
    const lattice& grid = *d_array.as_lattice();
    const double wavenumber = d_array.wavenumber(frequency);
    rmatrix& steps = d_factors[frequency];
    if (steps.size() == 0) {
        steps.setZero(size() + block, 2);
        int point = 0;
        for (const direction& toward : directions()) {
            const double phase =
                wavenumber * grid.step_m * toward.coordinate * std::cos(toward.tilt);
            steps.row(point++) << std::cos(phase), std::sin(phase);
        }
    }
    const int count = d_array.elements();
    const int width = 1 + *std::max_element(grid.columns.begin(), grid.columns.end());
    const int rise = d_tilts.size() > 1 ? *std::max_element(grid.rows.begin(), grid.rows.end()) : 0;
    d_image.setZero(width, 2 * rise + 2); // the last column is for one tilt's sums
    for (int j = 0; j < count; ++j)
        for (int i = 0; i < count; ++i)
            if (const int lag = grid.columns[j] - grid.columns[i]; lag >= 0)
                d_image(lag, rise ? rise + grid.rows[j] - grid.rows[i] : 0) +=
                    lag == 0 ? form(i, j) : 2.0 * form(i, j);
    for (std::size_t row = 0; row < d_tilts.size(); ++row) {
        cf64* lags = &d_image(0, rise ? 2 * rise + 1 : 0);
        if (rise) {
            const cf64 step = std::polar(1.0, wavenumber * grid.rise_m * std::sin(d_tilts[row]));
            std::copy_n(&d_image(0, rise), width, lags);
            cf64 phasor = step;
            for (int up = 1; up <= rise; ++up, phasor *= step)
                for (int lag = 0; lag < width; ++lag)
                    lags[lag] += phasor * d_image(lag, rise + up) +
                                 std::conj(phasor) * d_image(lag, rise - up);
        }
        const int first = row * columns();
        sum_lags(lags, width, &steps(first, 0), &steps(first, 1), columns(), &values[first]);
    }
}

int search_grid::nearest(const direction& toward) const
{
    return axis{d_tilts}.nearest(toward.tilt) * columns() +
           axis{d_coordinates}.nearest(toward.coordinate);
}

double search_grid::value_at(const rvector& values, const direction& toward) const
{
    const int i = nearest(toward);
    const double* value = &values[i];
    const double across = (toward.coordinate - d_coordinates[i % columns()]) / step();
    const double up = (toward.tilt - d_tilts[i / columns()]) / axis{d_tilts}.step();
    return *value + axis::change(value, 1, across) +
           (d_tilts.size() > 1 ? axis::change(value, columns(), up) : 0);
}

rvector search_grid::highest(const rvector& values) const
{
    return values.reshaped(columns(), d_tilts.size()).rowwise().maxCoeff();
}

std::vector<peak> search_grid::peaks(const rvector& values, const region& bounds) const
{
    const axis across{d_coordinates}, up{d_tilts};
    const int first = across.nearest(bounds.low), last = across.nearest(bounds.high);
    const int bottom = up.nearest(bounds.tilts.low), top = up.nearest(bounds.tilts.high);
    const auto tops_row = [&](double value, int row, int column, bool wins_ties) {
        const double* row_values = &values[row * columns()];
        const double most = *std::max_element(row_values + std::max(column - 1, first),
                                              row_values + std::min(column + 1, last) + 1);
        return wins_ties ? value >= most : value > most;
    };
    std::vector<peak> found;
    for (int row = bottom; row <= top; ++row) {
        for (int i = first; i <= last; ++i) {
            const double* value = &values[row * columns() + i];
            if ((i > first && *value <= value[-1]) || (i < last && *value < value[1]) ||
                (row > bottom && !tops_row(*value, row - 1, i, false)) ||
                (row < top && !tops_row(*value, row + 1, i, true)))
                continue;
            direction toward{std::clamp(d_coordinates[i] + axis::to_top(value, 1) * step(),
                                        bounds.low, bounds.high)};
            if (d_tilts.size() > 1)
                toward.tilt = std::clamp(d_tilts[row] + axis::to_top(value, columns()) * up.step(),
                                         bounds.tilts.low, bounds.tilts.high);
            const double height = value_at(values, toward);
            found.push_back(std::isfinite(height) ? peak{toward, height}
                                                  : peak{{bounds.low, bounds.tilts.low}, 0});
        }
    }
    if (found.empty())
        found.push_back({{bounds.low, bounds.tilts.low}, 0});
    std::sort(found.begin(), found.end(),
              [](const peak& a, const peak& b) { return a.value > b.value; });
    return found;
}

} // namespace gr::hrf
