// SPDX-License-Identifier: GPL-3.0-or-later

#include "subspace_calibration.h"

#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"

namespace gr::hrf
{
namespace
{

int count_signals(const rvector& eigenvalues)
{
    return (eigenvalues.array() > 2 * assumed::clutter_over_noise * eigenvalues.minCoeff()).count();
}

} // namespace

cmatrix signal_subspace(const slice& part)
{
    const eigensystem found = hermitian_eigen(part.measured);
    return found.vectors.leftCols(count_signals(found.values));
}

bool is_central(const station& setup, const slice& part)
{
    return part.subband == int(setup.frequency_index[part.band].size()) / 2;
}

const slice* central_slice(const frame_data& frame, const band_set& bands)
{
    for (const slice& part : frame.slices)
        if (bands[part.band] && is_central(frame.setup, part))
            return &part;
    return nullptr;
}

double subspace_misfit(const cmatrix& first, const cmatrix& second)
{
    return 1 - adjoint_product(first, second).squaredNorm() / std::min(first.cols(), second.cols());
}

std::optional<channel_phases> fit_channel_phases(const station& setup, const slice& part,
                                                 const std::vector<direction>& known)
{
    std::vector<int> live;
    for (int channel = 0; channel < setup.elements(); ++channel)
        if (part.nuisance.leftCols(part.channel_nulls).row(channel).isZero())
            live.push_back(channel);
    const eigensystem found = hermitian_eigen(part.measured(live, live));
    const int size = live.size(), signals = count_signals(found.values);
    const cmatrix observed = found.vectors.leftCols(signals),
                  expected = span_of(setup.array.steer(part.frequency, known)(live, Eigen::all));
    const bool holds_all = expected.cols() <= signals;
    const cmatrix &smaller = holds_all ? expected : observed,
                  &larger = holds_all ? observed : expected;
    if (smaller.cols() == 0 || larger.cols() >= size)
        return {};

    // The misfit is a quadratic form in the channel phasors applied to the smaller subspace.
    const cmatrix form = complement(larger).cwiseProduct(outer(smaller).conjugate());
    const eigensystem solved = hermitian_eigen(form);
    const cvector factors = solved.vectors.col(size - 1).unaryExpr(
        [](cf64 value) { return std::polar(1.0, std::arg(value)); });
    const double residual = factors.dot(product(form, factors).col(0)).real();
    // Noise moves the weakest signal's eigenvector by this much in each dimension.
    const double weakest = found.values[signals - 1], noise = found.values[size - 1];
    const double entry_variance =
        std::max(weakest * noise / std::pow(weakest - noise, 2) / part.snapshots,
                 residual / (smaller.cols() * (size - larger.cols())));
    channel_phases phases{cvector::Ones(setup.elements()),
                          entry_variance / 2 *
                              solved.values.head(size - 1).cwiseMax(1e-12).cwiseInverse().mean(),
                          residual / smaller.cols(), int(smaller.cols())};
    if (!(phases.misfit < assumed::stale_share && phases.variance < assumed::stale_share))
        return {};
    phases.errors(live) = holds_all ? factors : cvector(factors.conjugate());
    return phases;
}

} // namespace gr::hrf
