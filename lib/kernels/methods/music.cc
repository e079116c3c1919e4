// SPDX-License-Identifier: GPL-3.0-or-later

#include "music.h"

#include "fml.h"
#include "kernels/math/decompositions.h"

namespace gr::hrf
{
namespace
{

struct subspaces {
    cmatrix noise;      //!< projector
    cmatrix error_form; //!< a^H (this) a: the variance of a source's leak into the noise subspace
};

subspaces split(const slice& part, int sources)
{
    cmatrix covariance = part.covariance;
    int dims = covariance.rows();
    if (part.nuisance.cols() > 0) {
        // The nulled directions sort last, below the noise.
        const cmatrix nulled = span_of(part.nuisance), free = complement(nulled);
        covariance = product(free, product(covariance, free));
        covariance -= covariance.trace().real() * outer(nulled);
        dims = std::max<int>(dims - nulled.cols(), 1);
    }
    sources = std::min(sources, dims - 1);
    const eigensystem eigen = hermitian_eigen(covariance);
    const double noise = eigen.values.segment(sources, dims - sources).mean();
    cmatrix scaled = eigen.vectors.leftCols(sources);
    for (int i = 0; i < sources; ++i)
        scaled.col(i) *= std::sqrt(std::abs(eigen.values[i] * noise) / part.snapshots) /
                         std::max(eigen.values[i] - noise, 1e-9 * std::abs(noise));
    return {outer(eigen.vectors.middleCols(sources, dims - sources)), outer(scaled)};
}

std::optional<direction> erase_nearest(const manifold& array, std::vector<direction>& directions,
                                       const direction& to, double reach)
{
    const auto nearest = std::min_element(directions.begin(), directions.end(),
                                          [&](const direction& a, const direction& b) {
                                              return array.distance(a, to) < array.distance(b, to);
                                          });
    if (nearest == directions.end() || !(array.distance(*nearest, to) < reach))
        return {};
    const direction erased = *nearest;
    directions.erase(nearest);
    return erased;
}

class fused_search
{
public:
    fused_search(model_fit& fit, const std::vector<band_set>& targets)
        : d_fit(fit), d_setup(fit.setup), d_slices(fit.frame.slices)
    {
        for (const slice& part : d_slices) {
            const auto visible =
                std::count_if(targets.begin(), targets.end(),
                              [&](const band_set& bands) { return bands[part.band]; });
            d_spaces.push_back(split(part, visible + d_setup.uplinks[part.band]));
        }
    }

    cost_function sum_over(const band_set& bands) const
    {
        cost_function cost(d_setup);
        for (std::size_t i = 0; i < d_slices.size(); ++i)
            if (bands[d_slices[i].band])
                cost.add(d_slices[i].frequency, d_slices[i].snapshots * d_spaces[i].noise);
        return cost;
    }

    //! Adds the targets that exactly these bands see, after those that more bands see.
    void add_targets(model& found, const band_set& bands, int count) const
    {
        const band_set present = bands & d_fit.frame.bands;
        std::vector<direction> taken;
        for (const source& placed : found.sources)
            if ((present & ~placed.bands).none())
                taken.push_back(placed);
        // With a single uplink, the user is one of the minima, and must be set aside.
        const bool holds_user = present.count() == 1 && (present & d_setup.uplinks).any();
        auto directions =
            sum_over(bands).minima(count + taken.size() + holds_user,
                                   holds_user ? d_setup.array.whole() : d_setup.array.view());
        for (const direction& known : taken)
            erase_nearest(d_setup.array, directions, known, d_setup.array.beamwidth() / 2);
        for (int band = 0; holds_user && band < d_setup.band_count(); ++band)
            if (present[band] && !directions.empty())
                directions.erase(directions.begin() + pick_user(d_fit, band, directions));
        directions.resize(std::min<std::size_t>(directions.size(), count));
        for (const direction& toward : directions) {
            double reach = d_setup.array.beamwidth() / 8;
            for (const direction& neighbour : directions)
                if (&neighbour != &toward)
                    reach = std::min(reach, d_setup.array.distance(toward, neighbour) / 3);
            found.sources.push_back(
                target_source(d_setup, weighted_minimum(bands, toward, reach), bands));
        }
    }

    //! A user's minimum may merge with a target's, so the likelihood picks it out first.
    void add_users(model& found) const
    {
        add_missing_users(d_fit, found);
        for (source& path : found.sources)
            if (path.is_user() && !path.known)
                path.aim(sum_over(path.bands)
                             .minimum_near(path, d_setup.array.beamwidth() / 16, path.bounds));
    }

private:
    direction weighted_minimum(const band_set& bands, const direction& toward, double reach) const
    {
        cost_function cost(d_setup);
        for (std::size_t i = 0; i < d_slices.size(); ++i) {
            if (!bands[d_slices[i].band])
                continue;
            const cmatrix response = d_setup.array.steer(d_slices[i].frequency, {toward});
            const double variance =
                adjoint_product(response, product(d_spaces[i].error_form, response))(0).real();
            cost.add(d_slices[i].frequency, d_spaces[i].noise / std::max(variance, 1e-100));
        }
        return cost.minimum_near(toward, reach, d_setup.array.whole());
    }

    model_fit& d_fit;
    const station& d_setup;
    const std::vector<slice>& d_slices;
    std::vector<subspaces> d_spaces;
};

} // namespace

cmatrix noise_projector(const slice& part, int sources) { return split(part, sources).noise; }

int pick_user(model_fit& fit, int band, const std::vector<direction>& directions)
{
    model all;
    for (const direction& toward : directions)
        all.sources.push_back(target_source(fit.setup, toward, only(band)));
    fit.evaluate(all);
    rvector powers = rvector::Zero(directions.size());
    for (slice_fit& subband : fit.slices) {
        const auto& solved = subband.solve();
        const double noise = subband.residual / subband.free_dims;
        powers(subband.members) += (solved.powers - noise * solved.noise_gains).diagonal().real();
    }
    const source user = user_source(fit.setup, band, {0});
    const auto claim = [&](int i) {
        return user.known
                   ? -fit.setup.array.distance(directions[i], {user.coordinate, directions[i].tilt})
                   : powers[i];
    };
    int best = 0;
    for (int i = 1; i < int(directions.size()); ++i)
        best = claim(i) > claim(best) ? i : best;
    return best;
}

spectral_answer fused_music(model_fit& fit, const std::vector<band_set>& targets)
{
    const fused_search search(fit, targets);
    std::vector<band_set> left = targets;
    model found;
    while (!left.empty()) {
        const band_set widest =
            *std::max_element(left.begin(), left.end(), [](const band_set& a, const band_set& b) {
                return a.count() < b.count();
            });
        const auto rest = std::remove(left.begin(), left.end(), widest);
        search.add_targets(found, widest, left.end() - rest);
        left.erase(rest, left.end());
    }
    search.add_users(found);
    return {found, search.sum_over(fit.frame.bands)};
}

spectral_answer naive_music(model_fit& fit, int targets)
{
    const station& setup = fit.setup;
    const auto& slices = fit.frame.slices;
    const band_set uplinks = setup.uplinks & fit.frame.bands;
    const band_set pooled_bands = uplinks.any() ? uplinks : fit.frame.bands;
    std::vector<const slice*> pooled;
    for (const slice& part : slices)
        if (pooled_bands[part.band])
            pooled.push_back(&part);
    slice mean = *pooled[pooled.size() / 2];
    mean.covariance.setZero();
    for (const slice* part : pooled)
        mean.covariance += part->snapshots * part->covariance;
    cost_function cost(setup);
    cost.add(mean.frequency, noise_projector(mean, targets + uplinks.count()));
    auto directions = cost.minima(targets + uplinks.count(), setup.array.whole());

    model found;
    for (int band = 0; band < setup.band_count(); ++band) {
        if (!uplinks[band])
            continue;
        const double in_band = std::count_if(slices.begin(), slices.end(),
                                             [&](const slice& part) { return part.band == band; });
        cost_function shortfall(setup);
        for (const slice& part : slices)
            shortfall.add(part.frequency,
                          part.covariance /
                              (part.band == band ? -in_band : slices.size() - in_band));
        found.sources.push_back(user_source(setup, band, shortfall.minimum(setup.array.whole())));
        source& user = found.sources.back();
        const auto taken =
            erase_nearest(setup.array, directions, user, setup.array.beamwidth() / 2);
        if (taken && !user.known)
            user.aim(*taken);
    }
    directions.resize(std::min<std::size_t>(directions.size(), targets));
    for (const direction& toward : directions)
        found.sources.push_back(target_source(setup, toward, fit.frame.bands));
    return {found, cost};
}

} // namespace gr::hrf
