// SPDX-License-Identifier: GPL-3.0-or-later
#include "decider.h"

#include "band_search.h"
#include "kernels/assumptions.h"
#include "kernels/frame/direct_path.h"
#include "kernels/math/complex_lanes.h"
#include "kernels/math/rows.h"
#include "kernels/require.h"

#include <algorithm>
#include <numeric>

namespace gr::hrf
{
namespace
{

constexpr int fewest_to_search = 16; // pilots; fewer match some hypothesis by chance

//! Writes the nearest points, and returns the sum of the weighted squared errors.
HRF_VECTORISE float nearest(const cf32* __restrict values, const float* __restrict weights,
                            int count, float step, int levels, bool is_real,
                            cf32* __restrict points)
{
    const float* __restrict in = reinterpret_cast<const float*>(values);
    float* __restrict out = reinterpret_cast<float*>(points);
    const float middle = (levels - 1) / 2.0f, per_step = 1 / step, highest = levels - 0.5f;
    for (int i = 0; i < 2 * count; ++i) {
        const float place = in[i] * per_step + middle + 0.5f;
        const float above = place > 0 ? place : 0;
        out[i] = (int(above < highest ? above : highest) - middle) * step;
    }
    for (int i = 0; is_real && i < count; ++i)
        out[2 * i + 1] = 0;
    constexpr int lanes = 8;
    float sums[lanes] = {};
    int i = 0;
    for (; i + lanes <= count; i += lanes)
        for (int j = 0; j < lanes; ++j)
            sums[j] += weights[i + j] * std::norm(values[i + j] - points[i + j]);
    for (; i < count; ++i)
        sums[0] += weights[i] * std::norm(values[i] - points[i]);
    return std::accumulate(sums, sums + lanes, 0.0f);
}

//! Sums the weighted values times the points' conjugates, along the rows and along the columns.
HRF_VECTORISE void compare(const cf32* __restrict values, const cf32* __restrict points,
                           const float* __restrict weights, int rows, int width,
                           cf32* __restrict by_column, float* __restrict powers,
                           cf32* __restrict by_row)
{
    std::vector<cf32> weighted(width);
    for (int row = 0; row < rows; ++row, values += width, points += width, weights += width) {
        for (int k = 0; k < width; ++k) {
            weighted[k] = points[k] * weights[k];
            by_column[k] += values[k] * std::conj(weighted[k]);
            powers[k] += std::norm(weighted[k]);
        }
        by_row[row] = correlate(values, weighted.data(), width);
    }
}

//! values(row, column) *= by_row[row] by_column[column]
HRF_VECTORISE void scale(cf32* __restrict values, const std::vector<cf32>& by_row,
                         const std::vector<cf32>& by_column)
{
    const int width = by_column.size();
    for (const cf32 factor : by_row) {
        int k = 0;
        for (const quad factors = HRF_QUAD_OF(factor); k + quad_size <= width; k += quad_size) {
            const quad both = HRF_QUAD_TIMES(HRF_QUAD(&by_column[k]), factors);
            HRF_QUAD_OUT(values + k) = HRF_QUAD_TIMES(HRF_QUAD(values + k), both);
        }
        for (; k < width; ++k)
            values[k] *= by_column[k] * factor;
        values += width;
    }
}

template <typename Value>
Value sum_near(const std::vector<Value>& values, int index, int reach)
{
    return std::accumulate(values.begin() + std::max(index - reach, 0),
                           values.begin() + std::min<int>(index + reach + 1, values.size()),
                           Value{});
}

cf32 conjugate_phasor(cf32 value)
{
    return std::norm(value) > 0 ? std::conj(value) / std::sqrt(std::norm(value)) : 1;
}

//! exp(-j 2 pi cycles slot), for each of an axis's slots.
std::vector<cf32> phase_ramp(const grid_axis& axis, double cycles)
{
    std::vector<cf32> factors;
    const cf64 step = std::polar(1.0, -2 * pi * cycles);
    cf64 phasor = 1;
    for (int slot = 0; factors.size() < axis.slots.size(); ++slot, phasor *= step)
        if (slot == axis.slots[factors.size()])
            factors.push_back(cf32(phasor));
    return factors;
}

} // namespace

constellation::constellation(int points)
    : points(points), levels(points == 2 ? 2 : std::lround(std::sqrt(points))),
      step(points == 2 ? 2 : std::sqrt(6.0 / (points - 1))), symmetry(points == 2 ? 2 : 4)
{
    require(points == 2 || points == 4 || points == 16 || points == 64,
            "a constellation has 2, 4, 16 or 64 points, not ", points);
}

const char* constellation::name() const
{
    return points == 2 ? "bpsk" : points == 4 ? "qpsk" : points == 16 ? "16qam" : "64qam";
}

decider::decider(int elements, const pilot_band& layout)
    : stated(layout.data_points), used(stated), is_present(layout.symbols.size()),
      equalised(layout.symbols.size() * layout.subcarriers.size()), decided(equalised.size()),
      reliability(equalised.size()), d_elements(elements), d_rows(layout.symbols.size()),
      d_width(layout.subcarriers.size()), d_across(layout.subcarriers, layout.offsets_hz),
      d_along(layout.symbols, layout.times_s), d_pilots(layout.pilots),
      d_delay_bins(padded_size(d_across)), d_doppler_bins(padded_size(d_along)),
      d_transform(d_along, d_doppler_bins, d_across, d_delay_bins),
      d_cells(d_doppler_bins * d_delay_bins), d_heard(equalised.size()),
      d_beams(elements * d_width), d_powered(equalised.size()), d_is_data(equalised.size())
{
    require(d_pilots.empty() || d_pilots.size() == equalised.size(),
            "pilots must be symbols by subcarriers");
    for (int cell = 0; cell < int(d_pilots.size()); ++cell)
        if (is_pilot(cell))
            d_pilot_cells.push_back(cell);
}

//! Maximum-ratio combining on each subcarrier. One common beam keeps their phases continuous.
bool decider::beamform(const cf32* frame)
{
    const std::size_t plane = d_elements * d_width;
    std::vector<double> powers;
    for (int row = 0; row < d_rows; ++row)
        powers.push_back(power_of(frame + row * plane, 1, plane));
    const int loudest = std::max_element(powers.begin(), powers.end()) - powers.begin();
    if (!std::isnormal(std::accumulate(powers.begin(), powers.end(), 0.0)))
        return false;
    const double unit = 1 / std::sqrt(powers[loudest]);
    const cmatrix one =
        Eigen::Map<const Eigen::MatrixXcf>(frame + loudest * plane, d_width, d_elements)
            .cast<cf64>() *
        unit;
    const cvector common = find_strongest(adjoint_product(one, one)).direction * unit;
    for (int n = 0; n < d_elements; ++n)
        std::fill_n(&d_beams[n * d_width], d_width, cf32(common[n]));
    const auto through_beams = [&] {
        for (int row = 0; row < d_rows; ++row)
            sum_products({frame + row * plane, std::size_t(d_width)},
                         {d_beams.data(), std::size_t(d_width)}, d_elements, d_width,
                         &d_heard[row * d_width]);
    };
    through_beams();
    for (cf32& value : d_heard)
        value = std::conj(value) * float(unit);
    std::vector<float> sizes(d_width, 1e-30f);
    for (int n = 0; n < d_elements; ++n) {
        sum_products({frame + n * d_width, plane}, {d_heard.data(), std::size_t(d_width)}, d_rows,
                     d_width, &d_beams[n * d_width]);
        add_power(&d_beams[n * d_width], d_width, sizes.data());
    }
    for (float& size : sizes)
        size = 1 / std::sqrt(size);
    for (int n = 0; n < d_elements; ++n)
        for (int k = 0; k < d_width; ++k)
            d_beams[n * d_width + k] = std::conj(d_beams[n * d_width + k]) * sizes[k] * float(unit);
    through_beams();

    for (int row = 0; row < d_rows; ++row)
        powers[row] = power_of(&d_heard[row * d_width], 1, d_width);
    const double least =
        d_width < 8 ? 0 : assumed::absent_symbol * *std::max_element(powers.begin(), powers.end());
    double sum = 0, count = 0;
    for (int row = 0; row < d_rows; ++row) {
        is_present[row] = powers[row] > least;
        sum += is_present[row] * powers[row];
        count += is_present[row] * d_width;
    }
    std::vector<cf32> levels;
    for (const char present : is_present)
        levels.push_back(present * std::sqrt(count / sum));
    scale(d_heard.data(), levels, std::vector<cf32>(d_width, 1));
    return sum > 0;
}

//! Sets `equalised` to the beam's output without its delay and Doppler shift. Raising it to the
//! power `symmetry` strips the modulation, so that those show as a peak.
void decider::remove_slopes(int symmetry)
{
    const auto raise = [&](const std::vector<cf32>& values) {
        sum_products({values.data(), 0}, {values.data(), 0}, 1, values.size(), d_powered.data());
        if (symmetry == 4)
            sum_products({d_powered.data(), 0}, {d_powered.data(), 0}, 1, values.size(),
                         d_powered.data());
    };
    raise(d_heard);
    d_transform.run(d_powered.data(), d_width, d_cells.data());
    Eigen::ArrayXXf map = Eigen::ArrayXXf::Zero(d_delay_bins, d_doppler_bins);
    add_power(d_cells.data(), map.size(), map.data());
    const int top = std::find(map.data(), map.data() + map.size() - 1, map.maxCoeff()) - map.data();
    const int delay = top % d_delay_bins, doppler = top / d_delay_bins;
    const auto cycles = [&](const auto& cut, int bin, double lowest) {
        const int bins = cut.size();
        const double before = std::sqrt(cut[(bin + bins - 1) % bins]),
                     after = std::sqrt(cut[(bin + 1) % bins]);
        const double bend = 2 * std::sqrt(cut[bin]) - before - after;
        const double top_cycles = (bin + (bend > 0 ? (after - before) / (2 * bend) : 0)) / bins;
        return (top_cycles - std::floor(top_cycles - lowest)) / symmetry;
    };
    equalised = d_heard;
    // Of the ambiguous delays, the likeliest is late by less than a cyclic prefix.
    scale(equalised.data(), phase_ramp(d_along, cycles(map.row(delay), doppler, -0.5)),
          phase_ramp(d_across, cycles(map.col(doppler), delay, -0.75)));
    raise(equalised);
}

//! Blind gain and phase (Viterbi and Viterbi): flat, or smoothed over neighbouring subcarriers.
void decider::start(bool is_selective, int symmetry)
{
    std::vector<cf32> sums(d_width), factors;
    std::vector<float> powers(d_width),
        counts(d_width, std::count(is_present.begin(), is_present.end(), 1));
    for (int row = 0; row < d_rows; ++row) {
        for (int k = 0; k < d_width; ++k)
            sums[k] += d_powered[row * d_width + k];
        add_power(&equalised[row * d_width], d_width, powers.data());
    }
    // The fourth power of QAM has a negative mean.
    double phase_rad = 0;
    for (int k = 0; k < (is_selective ? d_width : 1); ++k) {
        const int reach = is_selective ? 2 : d_width;
        const double local_rad =
            std::arg(sum_near(sums, k, reach) * (symmetry == 4 ? -1.0f : 1.0f));
        phase_rad += std::remainder(local_rad - phase_rad, 2 * pi);
        const double gain =
            std::sqrt(sum_near(counts, k, reach) / (sum_near(powers, k, reach) + 1e-30));
        factors.push_back(cf32(std::polar(gain, -phase_rad / symmetry)));
    }
    factors.resize(d_width, cf32(factors[0]));
    scale(equalised.data(), std::vector<cf32>(d_rows, 1), factors);
}

//! Finds the sender's first symbol, and resolves the ambiguities in phase, delay and Doppler.
void decider::find_pilots(int symmetry)
{
    struct hypothesis {
        int first_symbol, across, along;
        cf64 match = 0;
    };
    const cf32 quadrants[4] = {{1, 0}, {0, -1}, {-1, 0}, {0, 1}};
    int counted = 0;
    const auto test = [&](hypothesis trial) {
        float energy = 1e-30f;
        counted = 0;
        for (const int cell : d_pilot_cells) {
            const int row = (cell / d_width + d_rows - trial.first_symbol) % d_rows,
                      k = cell % d_width;
            if (!is_present[row])
                continue;
            const int quarters =
                (trial.across * d_across.slots[k] + trial.along * d_along.slots[row]) *
                (4 / symmetry);
            trial.match +=
                equalised[row * d_width + k] * std::conj(d_pilots[cell]) * quadrants[quarters % 4];
            energy += std::norm(d_pilots[cell]);
            ++counted;
        }
        trial.match /= energy;
        return trial;
    };
    hypothesis best = test({first_symbol, 0, 0});
    const auto matches = [&] { return std::abs(best.match) > assumed::pilot_match; };
    for (int slopes = 0; slopes < symmetry * symmetry && !matches(); ++slopes) {
        for (int symbol = 0; symbol < d_rows; ++symbol) {
            const hypothesis trial = test({symbol, slopes % symmetry, slopes / symmetry});
            if (counted >= fewest_to_search && std::norm(trial.match) > std::norm(best.match))
                best = trial;
        }
    }
    if ((is_placed = matches())) {
        first_symbol = best.first_symbol;
        // The blind phase is better than a few pilots', so they only resolve its ambiguity.
        const double sector_rad = 2 * pi / symmetry;
        const cf32 back(
            std::polar(1.0, -sector_rad * std::round(std::arg(best.match) / sector_rad)));
        std::vector<cf32> by_row = phase_ramp(d_along, double(best.along) / symmetry);
        for (cf32& phasor : by_row)
            phasor *= back;
        scale(equalised.data(), by_row, phase_ramp(d_across, double(best.across) / symmetry));
    }
}

//! Returns the data's mean square error.
double decider::decide(const constellation& grid)
{
    return nearest(equalised.data(), d_is_data.data(), equalised.size(), grid.step, grid.levels,
                   grid.points == 2, decided.data()) /
           std::max<double>(Eigen::Map<Eigen::ArrayXf>(d_is_data.data(), d_is_data.size()).sum(),
                            1);
}

//! Decision-directed tracking of each subcarrier's gain and each symbol's phase, over `reach`.
void decider::follow(int reach)
{
    std::vector<cf32> by_column(d_width), by_row(d_rows), gains(d_width), phasors(d_rows);
    std::vector<float> powers(d_width);
    compare(equalised.data(), decided.data(), d_is_data.data(), d_rows, d_width, by_column.data(),
            powers.data(), by_row.data());
    const cf32 common = sum_near(by_row, 0, d_rows);
    // Each estimate needs so many symbols, or it would follow their noise.
    constexpr int fewest = 24;
    const int across = reach + (fewest - 1) / d_rows / 2 + (d_rows < fewest),
              along = reach + (fewest - 1) / d_width / 2 + (d_width < fewest);
    for (int k = 0; k < d_width; ++k) {
        // A subcarrier of pilots alone follows its neighbours.
        const int span = across + (powers[k] == 0);
        const cf32 sum = sum_near(by_column, k, span);
        gains[k] =
            std::norm(sum) > 0 ? std::conj(sum) * (sum_near(powers, k, span) / std::norm(sum)) : 1;
    }
    for (int row = 0; row < d_rows; ++row)
        phasors[row] = conjugate_phasor(sum_near(by_row, row, along) * std::conj(common));
    scale(equalised.data(), phasors, gains);
}

decider::fit decider::settle(const constellation& grid, bool is_selective)
{
    remove_slopes(grid.symmetry);
    start(is_selective, grid.symmetry);
    if (has_pilots())
        find_pilots(grid.symmetry);
    for (int row = 0; row < d_rows; ++row)
        std::fill_n(&d_is_data[row * d_width], d_width, is_present[row]);
    const auto place_of = [&](int cell) {
        return (cell + (d_rows - first_symbol) * d_width) % (d_rows * d_width);
    };
    for (const int cell : d_pilot_cells)
        d_is_data[place_of(cell)] *= !is_placed;
    double error = decide(grid);
    for (const int reach : {2, 1, 1, 0}) {
        if (reach > 0 && error < assumed::clean_error * grid.step * grid.step)
            continue;
        follow(reach);
        error = decide(grid);
    }
    for (const int cell : d_pilot_cells)
        if (is_placed)
            decided[place_of(cell)] = d_pilots[cell];
    // Each gain has taken a degree of freedom, and each phase half of one.
    error /= std::max(1 - 1.0 / std::max(d_rows, 24) - 0.5 / std::max(d_width, 24), 0.5);
    const double power = power_of(equalised.data(), d_rows, d_width) / d_width /
                         std::count(is_present.begin(), is_present.end(), 1);
    return {error, std::log(grid.points * (error / power + 1e-12))};
}

decider::fit decider::best_start(const constellation& grid)
{
    const fit flat = settle(grid, false);
    if (flat.error < assumed::clean_error * grid.step * grid.step)
        return flat;
    // The flat start has no cycle slips, so the selective one must do clearly better.
    const fit selective = settle(grid, true);
    return selective.error < 0.9 * flat.error ? selective : settle(grid, false);
}

//! A coarser constellation can fit some of this one's points, but leaves the others unused.
bool decider::looks_like(const constellation& grid) const
{
    double power = 0, count = 0;
    cf64 square = 0;
    for (std::size_t cell = 0; cell < decided.size(); cell += 7) {
        power += d_is_data[cell] * std::norm(decided[cell]);
        square += d_is_data[cell] * decided[cell] * decided[cell];
        count += d_is_data[cell];
    }
    const double unevenness = 1 + 3 / std::sqrt(count + 1e-9);
    return power < unevenness * count && count < unevenness * power &&
           (grid.points == 2 || std::abs(square) < 0.8 * power);
}

void decider::weigh(double error)
{
    const float step = used.step, edge = step * (used.levels - 2) / 2;
    const bool is_certain = error < assumed::clean_error / 2 * step * step;
    // The soft decision on one axis, from the log-likelihood ratio against the nearest neighbour.
    const auto trust = [&](float value, float point) {
        const float margin = std::abs(value) > std::abs(point) && std::abs(point) > edge
                                 ? step / 2
                                 : step / 2 - std::abs(value - point);
        const float odds = 2 * step * margin / error;
        return odds > 8 ? 1 : std::tanh(odds / 2);
    };
    for (int row = 0; row < d_rows; ++row) {
        for (int cell = row * d_width; cell < (row + 1) * d_width; ++cell) {
            if (!is_present[row])
                decided[cell] = 0;
            reliability[cell] =
                is_certain || !d_is_data[cell]
                    ? 1
                    : trust(equalised[cell].real(), decided[cell].real()) *
                          (used.points == 2 ? 1
                                            : trust(equalised[cell].imag(), decided[cell].imag()));
        }
    }
}

void decider::run(const cf32* frame)
{
    used = stated;
    is_sound = is_placed = false;
    if (!beamform(frame))
        return;
    const auto is_under = [](const fit& trial, const constellation& grid, double most) {
        return trial.error < most * grid.step * grid.step;
    };
    fit best = best_start(stated);
    if (!is_under(best, stated, assumed::clean_error) || !looks_like(stated)) {
        double least_nats = best.nats - assumed::modulation_nats;
        for (const int points : {2, 4, 16, 64}) {
            const constellation rival(points);
            if (points == stated.points)
                continue;
            if (const fit trial = settle(rival, false);
                is_under(trial, rival, assumed::poor_error / 2) && trial.nats < least_nats) {
                least_nats = trial.nats;
                used = rival;
            }
        }
        best = best_start(used);
    }
    is_sound = is_under(best, used, assumed::poor_error);
    evm_db = 10 * std::log10(best.error + 1e-12);
    weigh(best.error);
}

void warn_of_decisions(const decider& found, const std::string& band, result& out)
{
    if (found.used.points != found.stated.points)
        out.warn(warn::wrong_modulation, "band " + band + " carries " + found.used.name() +
                                             ", not " + found.stated.name() +
                                             "; correct its modulation");
    else if (found.is_sound && found.has_pilots() && !found.is_placed)
        out.warn(warn::wrong_pilots,
                 "the pilots of band " + band +
                     " are not among its data, "
                     "which is decided without them; check them and their places");
}

} // namespace gr::hrf
