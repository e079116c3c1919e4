// SPDX-License-Identifier: GPL-3.0-or-later

#include "classical.h"

#include "kernels/math/decompositions.h"

namespace gr::hrf
{
namespace
{

//! The live channels or, where equal steps are needed, their longest unbroken run.
std::vector<int> usable_channels(const frame_data& frame, bool unbroken)
{
    std::vector<int> best, run;
    for (int n = 0; n < frame.setup.elements(); ++n) {
        if (!std::count(frame.unused_channels.begin(), frame.unused_channels.end(), n))
            run.push_back(n);
        else if (unbroken)
            run.clear();
        if (run.size() > best.size())
            best = run;
    }
    return best;
}

//! Spatial smoothing and forward-backward averaging, which decorrelate coherent sources.
cmatrix smoothed(const cmatrix& covariance, const estimator_options& options)
{
    const int size = covariance.rows() - options.subarrays + 1;
    cmatrix mean = cmatrix::Zero(size, size);
    for (int first = 0; first < options.subarrays; ++first)
        mean += covariance.block(first, first, size, size) / options.subarrays;
    if (options.forward_backward)
        return (mean + mean.reverse().conjugate()) / 2;
    return mean;
}

//! Root-MUSIC (Barabell, 1983): the roots of MUSIC's polynomial nearest the unit circle.
std::vector<cf64> music_roots(const cmatrix& noise, int count)
{
    int lags = noise.rows() - 1;
    while (lags > 1 && std::abs(noise.diagonal(lags).sum()) < 1e-12)
        --lags;
    cmatrix companion = cmatrix::Zero(2 * lags, 2 * lags);
    companion.diagonal(-1).setOnes();
    for (int i = 0; i < 2 * lags; ++i)
        companion(0, i) = -noise.diagonal(lags - 1 - i).sum() / noise.diagonal(lags).sum();
    if (!companion.allFinite())
        return {};
    const cvector all = eigenvalues(companion);
    // Roots come in pairs, mirrored in the circle; keep the inner one of each.
    std::vector<cf64> roots(all.begin(), all.end());
    std::sort(roots.begin(), roots.end(),
              [](cf64 a, cf64 b) { return std::norm(a) < std::norm(b); });
    return {roots.begin() + std::max(lags - count, 0), roots.begin() + lags};
}

//! ESPRIT by total least squares (Roy and Kailath, 1989).
std::vector<cf64> esprit_roots(const cmatrix& signal)
{
    const int rows = signal.rows() - 1, count = signal.cols();
    const cmatrix both = side_by_side(signal.topRows(rows), signal.bottomRows(rows));
    const cmatrix null = hermitian_eigen(adjoint_product(both, both)).vectors.rightCols(count);
    const cmatrix upper = null.topRows(count), lower = null.bottomRows(count);
    const cmatrix inverse =
        product(hermitian_inverse(adjoint_product(lower, lower)), lower.adjoint());
    const cmatrix rotation = -product(upper, inverse);
    if (!rotation.allFinite())
        return {};
    const cvector roots = eigenvalues(rotation);
    return {roots.begin(), roots.end()};
}

std::vector<double> directions_of(const manifold& array, int frequency,
                                  const std::vector<cf64>& roots)
{
    std::vector<double> coordinates;
    for (const cf64 root : roots)
        coordinates.push_back(array
                                  .confine({std::arg(root) / array.wavenumber(frequency) /
                                            array.as_lattice()->step_m},
                                           array.whole())
                                  .coordinate);
    std::sort(coordinates.begin(), coordinates.end());
    return coordinates;
}

//! Each source's median over the sub-bands.
std::vector<direction> medians(const std::vector<std::vector<double>>& estimates)
{
    std::vector<direction> result;
    std::vector<double> values;
    for (std::size_t i = 0; !estimates.empty() && i < estimates[0].size(); ++i) {
        values.clear();
        for (const auto& subband : estimates)
            values.push_back(subband[i]);
        std::sort(values.begin(), values.end());
        result.push_back({(values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2});
    }
    return result;
}

} // namespace

spectral_answer classical(classical_kind kind, model_fit& fit, const estimator_options& options,
                          int targets)
{
    const station& setup = fit.setup;
    const bool uplink = setup.uplinks[options.band], by_roots = finds_roots(kind);
    const int count = targets + uplink;
    const auto channels = usable_channels(fit.frame, by_roots || is_smoothed(options));
    const int size = int(channels.size()) - options.subarrays + 1;
    if (count >= size || count == 0)
        return {};
    const std::vector<int> subarray(channels.begin(), channels.begin() + size);

    cost_function cost(setup);
    std::vector<std::vector<double>> estimates;
    for (const slice& part : fit.frame.slices) {
        const cmatrix covariance = smoothed(part.covariance(channels, channels), options);
        cmatrix form;
        if (kind == classical_kind::bartlett) {
            form = -covariance;
        } else if (kind == classical_kind::capon) {
            form = hermitian_inverse(covariance);
        } else {
            const cmatrix vectors = hermitian_eigen(covariance).vectors;
            form = outer(vectors.rightCols(size - count));
            if (by_roots) {
                const auto roots = kind == classical_kind::esprit
                                       ? esprit_roots(vectors.leftCols(count))
                                       : music_roots(form, count);
                if (int(roots.size()) == count)
                    estimates.push_back(directions_of(setup.array, part.frequency, roots));
            }
        }
        cmatrix padded = cmatrix::Zero(setup.elements(), setup.elements());
        padded(subarray, subarray) = part.snapshots * form;
        cost.add(part.frequency, padded);
    }

    auto directions = by_roots
                          ? medians(estimates)
                          : cost.minima(count, uplink ? setup.array.whole() : setup.array.view());
    model found;
    if (uplink && !directions.empty()) {
        const auto user = directions.begin() + pick_user(fit, options.band, directions);
        found.sources.push_back(user_source(setup, options.band, *user));
        directions.erase(user);
    }
    for (const direction& toward : directions)
        found.sources.push_back(target_source(setup, toward, only(options.band)));
    return {found, cost};
}

} // namespace gr::hrf
