// SPDX-License-Identifier: GPL-3.0-or-later

#include "band_fit.h"

#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"
#include "kernels/math/rows.h"
#include "kernels/require.h"
#include "sampling_clock_offset.h"

namespace gr::hrf
{
namespace
{

constexpr double converged_nats = 0.3; // the step that gains less is still taken

//! Sums a frame over its symbols with the conjugates of `along`, as (subcarrier, element).
cmatrix sum_symbols(const volk::vector<cf32>& frame, const cvector& along, int subcarriers,
                    volk::vector<cf32>& sums)
{
    const Eigen::VectorXcf factors = along.conjugate().cast<cf32>();
    combine(nullptr, frame.data(), factors.data(), factors.size(), sums.size(), sums.data());
    return Eigen::Map<Eigen::MatrixXcf>(sums.data(), subcarriers, sums.size() / subcarriers)
        .cast<cf64>();
}

} // namespace

band_fit::band_fit(const manifold& array, int frequency, grid_axis across, grid_axis along)
    : array(array), frequency(frequency), axes(3 + array.has_elevation()),
      subcarriers(std::move(across)), symbols(std::move(along)),
      residual(snapshots() * array.elements()),
      free(cmatrix::Identity(array.elements(), array.elements())), d_data(residual.size()),
      d_sums(array.elements() * subcarriers.size()), d_gram(array.elements())
{
}

band_fit::band_fit(const manifold& array, int frequency, const pilot_band& layout)
    : band_fit(array, frequency, {layout.subcarriers, layout.offsets_hz},
               {layout.symbols, layout.times_s})
{
}

void band_fit::expect(const cf32* sent, const float* reliability)
{
    const std::size_t count = sent ? snapshots() : 0;
    d_inverse_pilots.resize(count);
    Eigen::ArrayXf weights(count), gains(count);
    for (std::size_t i = 0; i < count; ++i) {
        const float power = std::norm(sent[i]);
        gains[i] = power > 0 ? 1 / power : 0;
        d_inverse_pilots[i] = std::conj(sent[i]) * gains[i];
        weights[i] = power * (reliability ? reliability[i] : 1);
    }
    d_weights.clear();
    d_noise_gain = 1;
    if (count == 0 || weights.minCoeff() > 0.999f * weights.maxCoeff())
        return;
    d_noise_gain = gains.mean() * weights.mean();
    weights /= weights.mean();
    gains = (weights > 1e-6f).select(weights.rsqrt(), 0);
    d_weights.assign(weights.begin(), weights.end());
    d_unweights.assign(gains.begin(), gains.end());
}

void band_fit::weigh(const cf32* from, const std::vector<cf32>& factors, cf32* to) const
{
    multiply_rows(from, factors.data(), symbols.size(), array.elements(), subcarriers.size(), to);
}

const cf32* band_fit::unweighted_residual()
{
    if (d_weights.empty())
        return residual.data();
    d_unweighted.resize(residual.size());
    weigh(residual.data(), d_unweights, d_unweighted.data());
    return d_unweighted.data();
}

double band_fit::load(const cf32* frame, bool has_clock_offset)
{
    const Eigen::Map<const Eigen::ArrayXf> parts(reinterpret_cast<const float*>(frame),
                                                 2 * d_data.size());
    const float peak = parts.abs().maxCoeff();
    const float scale = std::isnormal(peak) && std::abs(std::ilogb(peak)) > 20
                            ? std::ldexp(1.0f, -std::ilogb(peak))
                            : 1;
    Eigen::Map<Eigen::ArrayXf>(reinterpret_cast<float*>(d_data.data()), parts.size()) =
        parts * scale;
    if (!d_inverse_pilots.empty())
        weigh(d_data.data(), d_inverse_pilots, d_data.data());
    if (has_clock_offset)
        remove_sampling_clock_offset(symbols, array.elements(), subcarriers, d_data.data());
    paths.clear();
    free.setIdentity();
    d_null_cell.reset();
    d_has_nulls = false;
    d_subcarrier_nulls = nullptr;
    if (d_weights.empty())
        residual = d_data;
    else
        weigh(d_data.data(), d_weights, residual.data());
    return scale;
}

void band_fit::correct_channels(const cvector& factors)
{
    for (volk::vector<cf32>* values : {&d_data, &residual})
        scale_elements(values->data(), symbols.size(), subcarriers.size(), factors);
}

void band_fit::null_directions(const cmatrix& columns)
{
    const cmatrix basis = span_of(product(free, columns));
    const std::size_t width = subcarriers.size();
    for (int k = 0; k < basis.cols(); ++k) {
        const Eigen::VectorXcf weights = basis.col(k).conjugate().cast<cf32>(),
                               back = -weights.conjugate();
        for (cf32* symbol = d_data.data(); symbol != d_data.data() + d_data.size();
             symbol += d_sums.size()) {
            combine(nullptr, symbol, weights.data(), weights.size(), width, d_sums.data());
            for (int n = 0; n < array.elements(); ++n)
                combine(symbol + n * width, d_sums.data(), &back[n], 1, width, symbol + n * width);
        }
    }
    subtract_outer(basis, basis, free);
    d_has_nulls = true;
}

void band_fit::null_cell(const pilot_path& path)
{
    d_null_cell = {subcarriers.response(path.minus_delay()).col(0).normalized(),
                   symbols.response(path.doppler()).col(0).normalized()};
}

void band_fit::set_aside()
{
    evaluate_residual(responses());
    d_data = residual;
    paths.clear();
}

void band_fit::remove_squint(const pilot_path& path, double centre_hz)
{
    const double step_hz = 1e-6 * centre_hz, angle_deg = array.angle_deg(path.toward()),
                 elevation_deg = array.elevation_rad(path.toward().tilt) / rad_per_deg;
    cvector below(array.elements()), above(array.elements());
    array.respond(centre_hz - step_hz, angle_deg, elevation_deg, below.data());
    array.respond(centre_hz + step_hz, angle_deg, elevation_deg, above.data());
    const Eigen::ArrayXd phases_rad = above.cwiseProduct(below.conjugate()).array().arg();
    const cvector slopes = cf64(0, 0.5 / step_hz) * (phases_rad - phases_rad.mean()).cast<cf64>();
    const cmatrix space =
        path.amplitude * array.steer(frequency, std::vector{path.toward()}).cwiseProduct(slopes);
    subtract(d_data.data(), product(free, space),
             subcarriers.response(path.minus_delay()).col(0).cwiseProduct(subcarriers.offsets),
             symbols.response(path.doppler()).col(0));
    d_data.swap(residual);
}

band_fit::factors band_fit::responses() const
{
    const int columns = 2 * paths.size();
    factors parts{cmatrix(array.elements(), (axes - 1) * paths.size()),
                  cmatrix(subcarriers.size(), columns), cmatrix(symbols.size(), columns)};
    for (int i = 0; i < int(paths.size()); ++i) {
        cf64* steering = &parts.space(0, (axes - 1) * i);
        array.steer(frequency, paths[i].toward(), steering, steering + array.elements(),
                    axes > tilt_axis ? steering + 2 * array.elements() : nullptr);
        parts.across.middleCols(2 * i, 2) = subcarriers.response(paths[i].minus_delay());
        parts.along.middleCols(2 * i, 2) = symbols.response(paths[i].doppler());
    }
    if (d_has_nulls)
        parts.space = product(free, parts.space);
    return parts;
}

void band_fit::subtract(const cf32* from, const cmatrix& space, const cmatrix& across,
                        const cmatrix& along)
{
    const std::size_t width = d_sums.size();
    d_rows.resize(width * space.cols());
    for (int k = 0; k < space.cols(); ++k) {
        const Eigen::VectorXcf wave = across.col(k).cast<cf32>(),
                               levels = space.col(k).cast<cf32>();
        for (int n = 0; n < levels.size(); ++n)
            combine(nullptr, wave.data(), &levels[n], 1, wave.size(),
                    &d_rows[k * width + n * wave.size()]);
    }
    const Eigen::MatrixXcf factors = -along.transpose().cast<cf32>();
    for (int symbol = 0; symbol < along.rows(); ++symbol)
        combine(from + symbol * width, d_rows.data(), factors.data() + symbol * space.cols(),
                space.cols(), width, &residual[symbol * width]);
}

void band_fit::remove_null_cell()
{
    if (!d_null_cell)
        return;
    const auto& [across, along] = *d_null_cell;
    if (!d_weights.empty()) {
        d_unweighted.resize(residual.size());
        weigh(residual.data(), d_weights, d_unweighted.data());
    }
    const cmatrix held =
        sum_symbols(d_weights.empty() ? residual : d_unweighted, along, across.size(), d_sums);
    subtract(residual.data(), adjoint_product(across, held).transpose(), across, along);
}

cmatrix band_fit::correlations(const factors& parts)
{
    // Correlates the residual with each path's response and its derivatives.
    const int elements = array.elements(), width = subcarriers.size();
    const Eigen::MatrixXcf along = parts.along.conjugate().cast<cf32>(),
                           space = parts.space.conjugate().cast<cf32>();
    Eigen::MatrixXcf planes(d_sums.size(), 2), beams(width, axes);
    cmatrix found(1 + axes, paths.size()), waves, heard, both;
    for (int i = 0; i < int(paths.size()); ++i) {
        combine_twice(nullptr, residual.data(), &along(0, 2 * i), symbols.size(), d_sums.size(),
                      planes.data());
        // Beam 0 is for the Doppler derivative, 1 for the response, and the rest for the angles'.
        const cf32* steering = &space(0, (axes - 1) * i);
        for (int beam = 0; beam < axes; ++beam)
            combine(nullptr, &planes(0, beam == 0), steering + std::max(beam - 1, 0) * elements,
                    elements, width, &beams(0, beam));
        waves = parts.across.middleCols(2 * i, 2);
        heard = beams.cast<cf64>();
        adjoint_product(waves, heard, both);
        found.col(i).head(4) << both(0, 1), both(0, 2), both(1, 1), both(0, 0);
        if (axes > tilt_axis)
            found(4, i) = both(0, 3);
    }
    return found;
}

cmatrix band_fit::inner_products(const factors& parts) const
{
    const int count = paths.size();
    const cmatrix space = adjoint_product(parts.space, parts.space),
                  across = adjoint_product(parts.across, parts.across),
                  along = adjoint_product(parts.along, parts.along);
    // The responses come first, then each path's derivatives. Each is a Kronecker product of one
    // column of each factor.
    const int size = (1 + axes) * count;
    std::vector<std::array<int, 3>> columns;
    for (int index = 0; index < size; ++index) {
        const int path = index < count ? index : (index - count) / axes,
                  kind = index < count ? -1 : (index - count) % axes;
        columns.push_back({(axes - 1) * path + (kind == coordinate_axis) + 2 * (kind == tilt_axis),
                           2 * path + (kind == delay_axis), 2 * path + (kind == doppler_axis)});
    }
    cvector shared = cvector::Zero(size); // with the nulled cell
    for (int i = 0; i < size && d_null_cell; ++i)
        shared[i] = d_null_cell->first.dot(parts.across.col(columns[i][1])) *
                    d_null_cell->second.dot(parts.along.col(columns[i][2]));
    // Indexes `waves`. The Doppler derivative has the same column there as its response.
    const auto wave = [&](const std::array<int, 3>& column) {
        return column[1] / 2 * axes + (column[1] % 2 ? axes - 1 : column[0] % (axes - 1));
    };
    cmatrix nulled;
    if (d_subcarrier_nulls) {
        const cmatrix along_nulls = adjoint_product(d_subcarrier_nulls->vectors(), parts.space);
        cmatrix waves(subcarriers.size(), axes * count);
        for (const auto& column : columns)
            waves.col(wave(column)) =
                along_nulls.col(column[0]).cwiseProduct(parts.across.col(column[1]));
        if (d_subcarrier_nulls->modes().size() > 0)
            waves = adjoint_product(d_subcarrier_nulls->modes(), waves);
        adjoint_product(waves, waves, nulled);
    }
    cmatrix products(size, size);
    for (int j = 0; j < size; ++j) {
        const auto& b = columns[j];
        for (int i = 0; i <= j; ++i) {
            const auto& a = columns[i];
            products(i, j) = space(a[0], b[0]) * (across(a[1], b[1]) * along(a[2], b[2]) -
                                                  std::conj(shared[i]) * shared[j]);
            if (d_subcarrier_nulls)
                products(i, j) -= nulled(wave(a), wave(b)) * along(a[2], b[2]);
            products(j, i) = std::conj(products(i, j));
        }
    }
    return products;
}

void band_fit::derive(const cmatrix& products, cmatrix* correlated, double& power)
{
    const int count = paths.size();
    cmatrix gram = products.topLeftCorner(count, count);
    // Diagonal loading, since paths may merge or fall into a null. With less than the residual's
    // single-precision rounding, their amplitudes would grow with every step.
    gram.diagonal().array() += 1e-6 * residual.size();
    const cmatrix inverse = hermitian_inverse(gram),
                  mixed = products.topRightCorner(count, axes * count);
    cvector slopes = cvector::Zero(axes * count);
    if (correlated) {
        const cmatrix projections = correlated->row(0).transpose(),
                      change = product(inverse, projections);
        power -= projections.col(0).dot(change.col(0)).real();
        for (int i = 0; i < count; ++i)
            paths[i].amplitude += change(i);
        slopes = correlated->bottomRows(axes).reshaped() - adjoint_product(mixed, change).col(0);
        noise = std::max(power, 1e-30) / (snapshots() * free.trace().real());
    }
    const cmatrix unexplained = products.bottomRightCorner(axes * count, axes * count) -
                                adjoint_product(mixed, product(inverse, mixed));
    gradient.resize(axes * count);
    information.resize(axes * count, axes * count);
    for (int j = 0; j < axes * count; ++j) {
        const cf64 amplitude = paths[j / axes].amplitude;
        gradient[j] = 2 * (std::conj(amplitude) * slopes[j]).real() / noise;
        for (int i = 0; i < axes * count; ++i)
            information(i, j) =
                2 * (std::conj(paths[i / axes].amplitude) * unexplained(i, j) * amplitude).real() /
                noise;
        // A weak prior, one cell wide, keeps merged paths and single-sample axes solvable.
        const double cell = cells()[j % axes];
        information(j, j) = information(j, j) * (1 + 1e-9) + (cell > 0 ? 1 / (cell * cell) : 1);
    }
    for (int i = 0; i < count; ++i) {
        paths[i].gain = std::norm(paths[i].amplitude) / inverse(i, i).real() / noise;
        cf64 matched = 0;
        for (int j = 0; j < count; ++j)
            matched += gram(i, j) / gram(i, i).real() * paths[j].amplitude;
        paths[i].power = std::min(std::norm(paths[i].amplitude), std::norm(matched));
    }
}

void band_fit::evaluate_residual(const factors& parts)
{
    int count = paths.size();
    while (count > 0 && paths[count - 1].amplitude == 0.0) // new paths have none yet
        --count;
    const auto no_slopes = Eigen::seqN(0, count, 2);
    cmatrix space = parts.space(Eigen::all, Eigen::seqN(0, count, axes - 1));
    for (int i = 0; i < count; ++i)
        space.col(i) *= paths[i].amplitude;
    subtract(d_data.data(), space, parts.across(Eigen::all, no_slopes),
             parts.along(Eigen::all, no_slopes));
    remove_null_cell();
    if (d_subcarrier_nulls)
        d_subcarrier_nulls->apply(residual.data(), symbols.size());
    if (!d_weights.empty())
        weigh(residual.data(), d_weights, residual.data());
}

double band_fit::residual_power()
{
    return power_of(unweighted_residual(), symbols.size(), d_sums.size());
}

//! Returns the residual's power after the fit.
double band_fit::fit_amplitudes(const factors& parts, double power)
{
    cmatrix correlated = correlations(parts);
    derive(inner_products(parts), &correlated, power);
    return std::max(power, 1e-30);
}

double band_fit::evaluate()
{
    // Starting from the last amplitudes keeps a strong path's rounding out of the sums.
    const factors parts = responses();
    evaluate_residual(parts);
    return fit_amplitudes(parts, residual_power());
}

void band_fit::settle()
{
    const factors parts = responses();
    evaluate_residual(parts);
    const double power = residual_power();
    if (!(std::abs(power - fitted_power()) < converged_nats * noise))
        fit_amplitudes(parts, power);
}

void band_fit::evaluate_ideal()
{
    double unused = 0;
    noise = 1;
    derive(inner_products(responses()), nullptr, unused);
}

void band_fit::refine(int held, bool is_evaluated)
{
    double power = is_evaluated ? fitted_power() : evaluate();
    for (int iteration = 0; iteration < most_steps && !paths.empty(); ++iteration) {
        const int moving = gradient.size() - axes * held;
        rmatrix step = gradient.tail(moving);
        if (!solve_definite(information.bottomRightCorner(moving, moving), step))
            break;
        step = (rvector(gradient.size()) << rvector::Zero(axes * held), step).finished();
        const bool last = gradient.dot(step.col(0)) / 2 < converged_nats;
        double share = 1;
        for (int j = 0; j < step.rows(); ++j)
            share =
                std::min(share, 0.4 * (cells()[j % axes] + 1e-300) / (std::abs(step(j)) + 1e-300));
        const auto origin = paths;
        const double before = power;
        for (int halving = 0; halving == 0 || (power > before * (1 + 1e-6) && halving < 5);
             ++halving, share /= 2) {
            paths = origin;
            for (int j = 0; j < step.rows(); ++j)
                paths[j / axes].parameters[j % axes] += share * step(j);
            for (pilot_path& path : paths)
                path.aim(array.confine(path.toward(), array.whole()));
            if (last) // too small a step to show in the residual
                break;
            power = evaluate();
        }
        if (last || before - power < 0.02 * noise)
            break;
    }
    rmatrix covariance = rmatrix::Identity(information.rows(), information.rows());
    const bool solved = solve_definite(information, covariance);
    for (int j = 0; j < covariance.rows(); ++j)
        paths[j / axes].variance[j % axes] = solved ? covariance(j, j) : 1e30;
}

double band_fit::overlap(const pilot_path& a, const pilot_path& b) const
{
    return std::norm(subcarriers.response(a.minus_delay() - b.minus_delay()).col(0).mean() *
                     symbols.response(a.doppler() - b.doppler()).col(0).mean());
}

cvector band_fit::signature(const pilot_path& path, const volk::vector<cf32>& frame) const
{
    volk::vector<cf32> sums(d_sums.size());
    const cmatrix plane =
        sum_symbols(frame, symbols.response(path.doppler()).col(0), subcarriers.size(), sums);
    return adjoint_product(subcarriers.response(path.minus_delay()).col(0), plane).transpose() /
           std::sqrt(snapshots());
}

bool band_fit::has_unresolved_pair() const
{
    return std::any_of(paths.begin(), paths.end(), [&](const pilot_path& path) {
        // A weak path may also cancel a strong one's sidelobe, but those two are well resolved.
        return std::norm(path.amplitude) > assumed::pair_cancellation * path.power &&
               path.gain * assumed::pair_cancellation * noise <
                   std::norm(path.amplitude) * snapshots() * free.trace().real() / 2;
    });
}

cell_mismatch band_fit::mismatch_residual(const pilot_path& path) const
{
    constexpr double shared = 0.1; // of a waveform; a neighbouring cell's sidelobe has half of it
    cmatrix held(array.elements(), 0);
    cvector response(array.elements());
    for (const pilot_path& neighbour : paths) {
        if (overlap(path, neighbour) > shared) {
            array.steer(frequency, neighbour.toward(), response.data());
            held = side_by_side(held, product(free, response));
        }
    }
    const cmatrix rest = product(complement(held), free);
    // Each fitted angle uses half a complex degree of freedom.
    return {product(rest, signature(path, residual)).squaredNorm(),
            std::max(rest.trace().real() - held.cols() * (axes - 2) / 2.0, 0.0)};
}

double band_fit::clear_cells()
{
    const factors parts = responses();
    const auto no_slopes = Eigen::seqN(0, paths.size(), 2);
    const cmatrix across = parts.across(Eigen::all, no_slopes),
                  along = parts.along(Eigen::all, no_slopes);
    cmatrix gram = adjoint_product(across, across).cwiseProduct(adjoint_product(along, along));
    gram.diagonal() *= 1 + 1e-6; // paths may share a cell
    cmatrix held(paths.size(), array.elements());
    for (int i = 0; i < held.rows(); ++i)
        held.row(i) = signature(paths[i], residual) * std::sqrt(snapshots());
    subtract(residual.data(), product(hermitian_inverse(gram), held).transpose(), across, along);
    const double left =
        std::max<double>(snapshots() - double(paths.size()), 1) * free.trace().real();
    return std::max(power_of(residual.data(), symbols.size(), d_sums.size()), 1e-30) / left;
}

cmatrix band_fit::covariance()
{
    cmatrix sum = cmatrix::Zero(array.elements(), array.elements());
    const std::size_t width = subcarriers.size();
    d_gram.add({unweighted_residual(), std::size_t(symbols.size()), width, d_sums.size(), width},
               sum.data());
    return sum.conjugate() / snapshots();
}

} // namespace gr::hrf
