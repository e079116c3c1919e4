// SPDX-License-Identifier: GPL-3.0-or-later

#include "iq_balance.h"

#include "kernels/assumptions.h"
#include "kernels/covariance/gram.h"
#include "kernels/math/decompositions.h"

namespace gr::hrf
{
namespace
{

constexpr int most_groups =
    8; // of bins; each has one covariance, so narrower ones hold fewer sources
constexpr int snapshots_for_each_channel = 8, most_steps = 4;

//! The covariance of (y[k], conj(y[-k])), for `width` bins from `first` on.
cmatrix paired_covariance(const spectra& seen, int first, int width, gram& kernel)
{
    const int size = 2 * seen.channels;
    const std::size_t count = std::size_t(seen.symbols) * width;
    std::vector<cf32> values(size * count);
    for (int n = 0; n < seen.channels; ++n) {
        for (int symbol = 0; symbol < seen.symbols; ++symbol) {
            const cf32* bins = seen.row(symbol, n);
            cf32* out = &values[n * count + symbol * width];
            for (int i = 0; i < width; ++i) {
                out[i] = bins[first + i];
                out[seen.channels * count + i] = std::conj(bins[seen.bins - first - i]);
            }
        }
    }
    cmatrix sum = cmatrix::Zero(size, size);
    kernel.add({values.data(), 1, count, 0, count}, sum.data());
    sum.diagonal().array() += 1e-9 * sum.trace().real() / size;
    return sum.conjugate();
}

//! For one value of g: the gradient and information for Fisher scoring, and the remaining
//! correlation of mirror bins, as a log-likelihood ratio less its mean under noise.
struct balance_score {
    balance_score(const std::vector<cmatrix>& groups, double snapshots, const cvector& images)
        : gradient(cvector::Zero(images.size())),
          information(cmatrix::Zero(images.size(), images.size()))
    {
        const int size = images.size();
        cmatrix undo = cmatrix::Identity(2 * size, 2 * size);
        undo.topRightCorner(size, size).diagonal() = -images;
        undo.bottomLeftCorner(size, size).diagonal() = -images.conjugate();
        for (const cmatrix& group : groups) {
            const cmatrix both = product(undo, product(undo, group).adjoint());
            const cmatrix upper = both.topLeftCorner(size, size),
                          lower = both.bottomRightCorner(size, size).conjugate(),
                          cross = both.topRightCorner(size, size);
            const cmatrix over_upper = hermitian_inverse(upper),
                          over_lower = hermitian_inverse(lower);
            const cmatrix up = product(over_upper, cross),
                          down = product(over_lower, cross.transpose());
            gradient += snapshots * (up.diagonal() + down.diagonal());
            information +=
                snapshots * (over_upper.cwiseProduct(lower) + over_lower.cwiseProduct(upper) +
                             2 * cmatrix::Identity(size, size));
            excess_nats += snapshots * up.cwiseProduct(down.adjoint()).sum().real() - size * size;
        }
    }

    cvector gradient;
    cmatrix information;
    double excess_nats = 0;
};

} // namespace

struct iq_balance::evidence {
    cmatrix information;
    cvector images;
};

iq_balance::iq_balance() = default;
iq_balance::~iq_balance() = default;

void iq_balance::forget()
{
    d_evidence.reset();
    images.reset();
}

bool iq_balance::learn(const spectra& seen)
{
    const int size = seen.channels, pairs = (seen.bins - 1) / 2;
    const int count =
        std::min({pairs * seen.symbols / (snapshots_for_each_channel * size), most_groups, pairs});
    if (count < 1)
        return false;
    const int width = pairs / count;
    gram kernel(2 * size);
    std::vector<cmatrix> groups;
    for (int group = 0; group < count; ++group)
        groups.push_back(paired_covariance(seen, 1 + group * width, width, kernel));

    // Earlier frames count for half, so that drift is followed.
    const cmatrix prior = cmatrix::Identity(size, size) / assumed::typical_image;
    const evidence before =
        d_evidence ? evidence{(d_evidence->information + prior) / 2, d_evidence->images}
                   : evidence{prior, cvector::Zero(size)};
    evidence now = before;
    double gained_nats = 0, left_nats = 0;
    for (int step = 0; step < most_steps; ++step) {
        const balance_score score(groups, width * seen.symbols, now.images);
        now.information = before.information + score.information;
        const cmatrix pull =
            score.gradient + product(before.information, before.images - now.images);
        const cvector move = product(hermitian_inverse(now.information), pull);
        const double gain_nats = move.dot(pull.col(0)).real();
        now.images += move;
        gained_nats += gain_nats;
        left_nats = score.excess_nats - gain_nats;
        if (!(gain_nats > size + assumed::image_nats))
            break;
    }
    // Real-valued symbols and mirrored pilots also correlate the bins, but no g removes that.
    const double chance_nats = 4 * size * std::sqrt(count);
    if (!(left_nats < gained_nats / 2 + chance_nats) ||
        !(now.images.cwiseAbs2().maxCoeff() < assumed::largest_image))
        return false;
    d_evidence = std::make_unique<evidence>(now);
    const double nats = now.images.dot(product(now.information, now.images).col(0)).real();
    images.reset();
    if (nats > 2 * size + assumed::image_nats)
        images = std::make_shared<std::vector<cf32>>(now.images.begin(), now.images.end());
    return true;
}

} // namespace gr::hrf
