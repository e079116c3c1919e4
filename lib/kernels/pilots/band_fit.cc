#include "band_fit.h"

#include "kernels/math/complex_lanes.h"
#include "kernels/math/decompositions.h"
#include "kernels/require.h"

namespace gr::hrf
{
namespace
{

constexpr int max_steps = 20;
constexpr double converged_nats = 0.3; // the step that gains less is still taken

//! values += factor * row
HRF_VECTORISE void add_scaled(const cf32* __restrict row, cf32 factor, std::size_t count,
                              cf32* __restrict values)
{
    std::size_t i = 0;
    for (const quad factors = HRF_QUAD_OF(factor); i + quad_size <= count; i += quad_size)
        HRF_QUAD_OUT(values + i) += HRF_QUAD_TIMES(HRF_QUAD(row + i), factors);
    for (; i < count; ++i)
        values[i] += row[i] * factor;
}

HRF_VECTORISE double power_of(const cf32* values, std::size_t rows, std::size_t width)
{
    double total = 0;
    for (std::size_t row = 0; row < rows; ++row)
        total += correlate(values + row * width, values + row * width, width).real();
    return total;
}

//! Sums a frame over its symbols with the conjugates of `along`, as (subcarrier, element).
cmatrix sum_symbols(const volk::vector<cf32>& frame, const cvector& along, int subcarriers,
                    volk::vector<cf32>& sums)
{
    std::fill(sums.begin(), sums.end(), cf32{});
    for (int symbol = 0; symbol < along.size(); ++symbol)
        add_scaled(&frame[symbol * sums.size()], cf32(std::conj(along[symbol])), sums.size(),
                   sums.data());
    return Eigen::Map<Eigen::MatrixXcf>(sums.data(), subcarriers, sums.size() / subcarriers)
        .cast<cf64>();
}

} // namespace

band_fit::band_fit(const manifold& array, int frequency, const pilot_band& layout)
    : array(array), frequency(frequency), subcarriers(layout.subcarriers, layout.offsets_hz),
      symbols(layout.symbols, layout.times_s), residual(snapshots() * array.elements()),
      free(cmatrix::Identity(array.elements(), array.elements())), d_data(residual.size()),
      d_row(array.elements() * subcarriers.size()), d_sums(d_row.size()), d_gram(array.elements())
{
    require(layout.pilots.empty() || layout.pilots.size() == snapshots(),
            "pilots must be symbols by subcarriers");
    for (const cf32 pilot : layout.pilots) {
        require(std::norm(pilot) > 0, "pilots: none may be zero");
        d_inverse_pilots.push_back(1.0f / pilot);
    }
}

void band_fit::load(const cf32* frame)
{
    const std::size_t width = subcarriers.size();
    std::copy_n(frame, d_data.size(), d_data.begin());
    for (std::size_t row = 0; row * width < d_data.size() && !d_inverse_pilots.empty(); ++row)
        for (std::size_t i = 0; i < width; ++i)
            d_data[row * width + i] *= d_inverse_pilots[row / array.elements() * width + i];
    paths.clear();
    free.setIdentity();
    d_null_cell.reset();
    d_has_nulls = false;
    residual = d_data;
}

void band_fit::null_directions(const cmatrix& columns)
{
    const cmatrix basis = span_of(product(free, columns));
    const std::size_t width = subcarriers.size();
    for (int k = 0; k < basis.cols(); ++k) {
        for (std::size_t first = 0; first < d_data.size(); first += d_row.size()) {
            std::fill_n(d_sums.begin(), width, cf32{});
            for (int n = 0; n < array.elements(); ++n)
                add_scaled(&d_data[first + n * width], cf32(std::conj(basis(n, k))), width,
                           d_sums.data());
            for (int n = 0; n < array.elements(); ++n)
                add_scaled(d_sums.data(), cf32(-basis(n, k)), width, &d_data[first + n * width]);
        }
    }
    subtract_outer(basis, basis, free);
    d_has_nulls = true;
}

void band_fit::null_cell(const pilot_path& path)
{
    d_null_cell = {subcarriers.response(path.place[1]).col(0).normalized(),
                   symbols.response(path.place[2]).col(0).normalized()};
}

band_fit::factors band_fit::responses() const
{
    const int columns = 2 * paths.size();
    factors parts{cmatrix(array.elements(), columns), cmatrix(subcarriers.size(), columns),
                  cmatrix(symbols.size(), columns)};
    for (int i = 0; i < int(paths.size()); ++i) {
        array.steer(frequency, paths[i].place[0], &parts.space(0, 2 * i),
                    &parts.space(0, 2 * i + 1));
        parts.across.middleCols(2 * i, 2) = subcarriers.response(paths[i].place[1]);
        parts.along.middleCols(2 * i, 2) = symbols.response(paths[i].place[2]);
    }
    if (d_has_nulls)
        parts.space = product(free, parts.space);
    return parts;
}

void band_fit::subtract(const cvector& space, const cvector& across, const cvector& along)
{
    for (int n = 0; n < space.size(); ++n)
        for (int m = 0; m < across.size(); ++m)
            d_row[n * across.size() + m] = cf32(space[n] * across[m]);
    for (int symbol = 0; symbol < along.size(); ++symbol)
        add_scaled(d_row.data(), cf32(-along[symbol]), d_row.size(),
                   &residual[symbol * d_row.size()]);
}

void band_fit::remove_null_cell()
{
    if (!d_null_cell)
        return;
    const auto& [across, along] = *d_null_cell;
    subtract(
        adjoint_product(across, sum_symbols(residual, along, across.size(), d_sums)).transpose(),
        across, along);
}

cmatrix band_fit::correlations(const factors& parts)
{
    // For each path: the residual against its response, and against that's three slopes.
    cmatrix found(4, paths.size());
    for (int i = 0; i < int(paths.size()); ++i) {
        for (const int slope : {0, 1}) {
            const cmatrix plane =
                sum_symbols(residual, parts.along.col(2 * i + slope), subcarriers.size(), d_sums);
            const cmatrix both = product(adjoint_product(parts.across.middleCols(2 * i, 2), plane),
                                         parts.space.middleCols(2 * i, 2).conjugate());
            if (slope)
                found(3, i) = both(0, 0);
            else
                found.col(i).head(3) << both(0, 0), both(0, 1), both(1, 0);
        }
    }
    return found;
}

cmatrix band_fit::inner_products(const factors& parts) const
{
    const int count = paths.size();
    const cmatrix space = adjoint_product(parts.space, parts.space),
                  across = adjoint_product(parts.across, parts.across),
                  along = adjoint_product(parts.along, parts.along);
    cvector shared = cvector::Zero(4 * count); // with the nulled cell
    // The responses come first, then three slopes for each path.
    const auto columns = [&](int index) {
        const int path = index < count ? index : (index - count) / 3,
                  kind = index < count ? -1 : (index - count) % 3;
        return std::array{2 * path + (kind == 0), 2 * path + (kind == 1), 2 * path + (kind == 2)};
    };
    for (int i = 0; i < 4 * count && d_null_cell; ++i)
        shared[i] = d_null_cell->first.dot(parts.across.col(columns(i)[1])) *
                    d_null_cell->second.dot(parts.along.col(columns(i)[2]));
    cmatrix products(4 * count, 4 * count);
    for (int j = 0; j < 4 * count; ++j) {
        const auto b = columns(j);
        for (int i = 0; i < 4 * count; ++i) {
            const auto a = columns(i);
            products(i, j) = space(a[0], b[0]) * (across(a[1], b[1]) * along(a[2], b[2]) -
                                                  std::conj(shared[i]) * shared[j]);
        }
    }
    return products;
}

void band_fit::derive(const cmatrix& products, cmatrix* correlated, double& power)
{
    const int count = paths.size();
    cmatrix gram = products.topLeftCorner(count, count);
    gram.diagonal().array() += 1e-9 * residual.size(); // paths may merge
    const cmatrix inverse = hermitian_inverse(gram),
                  mixed = products.topRightCorner(count, 3 * count);
    cvector slopes = cvector::Zero(3 * count);
    if (correlated) {
        const cmatrix own = correlated->row(0).transpose(), change = product(inverse, own);
        power -= own.col(0).dot(change.col(0)).real();
        for (int i = 0; i < count; ++i)
            paths[i].amplitude += change(i);
        slopes = correlated->bottomRows(3).reshaped() - adjoint_product(mixed, change).col(0);
        noise = std::max(power, 1e-30) / (snapshots() * free.trace().real());
    }
    const cmatrix unexplained = products.bottomRightCorner(3 * count, 3 * count) -
                                adjoint_product(mixed, product(inverse, mixed));
    gradient.resize(3 * count);
    information.resize(3 * count, 3 * count);
    for (int j = 0; j < 3 * count; ++j) {
        const cf64 amplitude = paths[j / 3].amplitude;
        gradient[j] = 2 * (std::conj(amplitude) * slopes[j]).real() / noise;
        for (int i = 0; i < 3 * count; ++i)
            information(i, j) =
                2 * (std::conj(paths[i / 3].amplitude) * unexplained(i, j) * amplitude).real() /
                noise;
        // A weak prior, of one cell, keeps merged paths and single-place axes solvable.
        const double cell = j % 3 == 0   ? array.beamwidth()
                            : j % 3 == 1 ? subcarriers.cell
                                         : symbols.cell;
        information(j, j) = information(j, j) * (1 + 1e-9) + (cell > 0 ? 1 / (cell * cell) : 1);
    }
    for (int i = 0; i < count; ++i)
        paths[i].gain = std::norm(paths[i].amplitude) / inverse(i, i).real() / noise;
}

double band_fit::evaluate()
{
    // Starting from the last amplitudes keeps a strong path's rounding out of the sums.
    const factors parts = responses();
    residual = d_data;
    for (int i = 0; i < int(paths.size()); ++i)
        subtract(paths[i].amplitude * parts.space.col(2 * i), parts.across.col(2 * i),
                 parts.along.col(2 * i));
    remove_null_cell();
    double power = power_of(residual.data(), symbols.size(), d_row.size());
    cmatrix correlated = correlations(parts);
    derive(inner_products(parts), &correlated, power);
    return std::max(power, 1e-30);
}

void band_fit::evaluate_ideal()
{
    double unused = 0;
    noise = 1;
    derive(inner_products(responses()), nullptr, unused);
}

void band_fit::refine()
{
    double power = evaluate();
    for (int iteration = 0; iteration < max_steps && !paths.empty(); ++iteration) {
        rmatrix step = gradient;
        if (!solve_definite(information, step))
            break;
        const bool last = gradient.dot(step.col(0)) / 2 < converged_nats;
        const double cells[3] = {array.beamwidth(), subcarriers.cell, symbols.cell};
        double share = 1;
        for (int j = 0; j < step.rows(); ++j)
            share = std::min(share, 0.4 * (cells[j % 3] + 1e-300) / (std::abs(step(j)) + 1e-300));
        const auto origin = paths;
        const double before = power;
        for (int halving = 0; halving == 0 || (power > before * (1 + 1e-6) && halving < 5);
             ++halving, share /= 2) {
            paths = origin;
            for (int j = 0; j < step.rows(); ++j)
                paths[j / 3].place[j % 3] += share * step(j);
            for (pilot_path& path : paths)
                path.place[0] = array.confine(path.place[0], array.whole());
            power = evaluate();
        }
        if (last || before - power < 0.02 * noise)
            break;
    }
    rmatrix covariance = rmatrix::Identity(information.rows(), information.rows());
    const bool solved = solve_definite(information, covariance);
    for (int j = 0; j < covariance.rows(); ++j)
        paths[j / 3].variance[j % 3] = solved ? covariance(j, j) : 1e30;
}

double band_fit::overlap(const pilot_path& a, const pilot_path& b) const
{
    return std::norm(subcarriers.response(a.place[1] - b.place[1]).col(0).mean() *
                     symbols.response(a.place[2] - b.place[2]).col(0).mean());
}

cvector band_fit::signature(const pilot_path& path) const
{
    volk::vector<cf32> sums(d_sums.size());
    const cmatrix plane =
        sum_symbols(d_data, symbols.response(path.place[2]).col(0), subcarriers.size(), sums);
    return adjoint_product(subcarriers.response(path.place[1]).col(0), plane).transpose() /
           std::sqrt(snapshots());
}

cmatrix band_fit::covariance()
{
    cmatrix sum = cmatrix::Zero(array.elements(), array.elements());
    const std::size_t width = subcarriers.size();
    d_gram.add({residual.data(), std::size_t(symbols.size()), width, d_row.size(), width},
               sum.data());
    return sum.conjugate() / snapshots();
}

} // namespace gr::hrf
