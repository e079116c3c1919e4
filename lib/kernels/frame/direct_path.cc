// SPDX-License-Identifier: GPL-3.0-or-later

#include "direct_path.h"

#include "cost_function.h"
#include "kernels/assumptions.h"
#include "kernels/math/decompositions.h"

namespace gr::hrf
{
namespace
{

//! Adds, as a cost, the share of a path's power that lies outside a direction's steering vector.
void add_mismatch(const slice& part, const cvector& measured, cost_function& mismatch)
{
    const cmatrix free = complement(part.nuisance);
    mismatch.add(part.frequency, free - outer(measured), free);
}

direction best_match(const station& setup, const cost_function& mismatch)
{
    return setup.coarse.peaks(-mismatch.on(setup.coarse), setup.array.whole())[0];
}

} // namespace

strongest_path find_strongest(const slice& part)
{
    if (part.nuisance.cols() == 0)
        return find_strongest(part.measured);
    const cmatrix projector = complement(part.nuisance);
    return find_strongest(product(projector, product(part.measured, projector)));
}

strongest_path find_strongest(const cmatrix& covariance)
{
    Eigen::Index start;
    covariance.diagonal().real().maxCoeff(&start);
    cmatrix direction = covariance.col(start).normalized(), image;
    double power = 0;
    // Power iteration converges at once where a path dominates; elsewhere it need not.
    for (int step = 0; step < 12; ++step) {
        product(covariance, direction, image);
        power = image.norm();
        image *= 1 / power;
        const double change = (image - direction).squaredNorm();
        direction.swap(image);
        if (change < 1e-10)
            break;
    }
    return {direction, power, covariance.trace().real() - power};
}

const band_set& find_direct_paths(frame_data& frame)
{
    if (frame.dominant)
        return *frame.dominant;
    std::vector<double> margin(frame.setup.band_count()), stands_out(margin.size());
    for (slice& part : frame.slices) {
        if (!frame.setup.uplinks[part.band])
            continue;
        const strongest_path path = find_strongest(part);
        part.direct = path.direction;
        margin[part.band] += part.snapshots * path.lead();
        stands_out[part.band] +=
            part.snapshots * (path.power - 4 * path.rest / (frame.setup.elements() - 1));
    }
    band_set& dominant = frame.dominant.emplace();
    for (std::size_t band = 0; band < margin.size(); ++band)
        dominant[band] = margin[band] > 0 || (frame.unmodelled[band] && stands_out[band] > 0);
    return dominant;
}

direct_path_match match_direct_path(frame_data& frame, int band)
{
    if (const auto known = frame.direct_matches.find(band); known != frame.direct_matches.end())
        return known->second;
    return frame.direct_matches[band] = match_direct_path(frame, band, {});
}

direct_path_match match_direct_path(frame_data& frame, int band,
                                    const std::vector<direction>& echoes)
{
    find_direct_paths(frame);
    const station& setup = frame.setup;
    cost_function mismatch(setup);
    double power = 0, count = 0, dims = 0, kept = 0, chance = 0;
    for (const slice& part : frame.slices) {
        if (part.band != band)
            continue;
        const cmatrix free =
            complement(side_by_side(part.nuisance, setup.array.steer(part.frequency, echoes)));
        const cvector path = echoes.empty() ? part.direct : cvector(product(free, part.direct));
        mismatch.add(part.frequency, free - outer(path.normalized()), free);
        const double strongest = part.direct.dot(product(part.measured, part.direct).col(0)).real();
        power += strongest;
        chance += (part.measured.trace().real() - strongest) / strongest / part.snapshots;
        kept += path.squaredNorm();
        dims = setup.elements() - part.nuisance.cols() - echoes.size();
        ++count;
    }
    const direction start =
        echoes.empty() ? best_match(setup, mismatch) : match_direct_path(frame, band);
    const direction toward =
        mismatch.minimum_near(start, setup.coarse.step() / 4, setup.array.whole());
    // The path's own gain, phase and angle take up one and a half dimensions.
    const double error = mismatch.at(toward) / count * dims /
                         std::max(dims - (setup.array.has_elevation() ? 2 : 1.5), 0.5);
    // Projecting out the echoes leaves `kept` of the path, and as much of its angle information.
    return {toward, power / count, std::max(error, chance / count) * count / kept};
}

void remove_direct_path_squint(frame_data& frame)
{
    const station& setup = frame.setup;
    for (slice& part : frame.slices) {
        part.covariance = part.measured;
        if (part.squint == 0 || !setup.uplinks[part.band])
            continue;
        const strongest_path path = find_strongest(part);
        if (path.lead() < 0 || path.power * part.squint < 1e-4 * path.rest / setup.elements())
            continue;
        cost_function mismatch(setup);
        add_mismatch(part, path.direction, mismatch);
        const double relative_width = std::sqrt(part.squint) / setup.array.phase_slope();
        const rvector phases = setup.array.phases(part.frequency, best_match(setup, mismatch));
        cvector squint =
            relative_width * std::sqrt(path.power) * phases.cwiseProduct(path.direction);
        squint -= path.direction * path.direction.dot(squint);

        // The squint's power, as a share of Capon's estimate of the power along the same vector.
        const double share =
            squint.dot(product(hermitian_inverse(part.measured), squint).col(0)).real();
        if (share < assumed::removable_squint)
            subtract_outer(squint, squint, part.covariance);
        else
            frame.unmodelled.set(part.band);
        if (share > assumed::harmful_squint)
            part.direct_squint = squint;
        if (share > assumed::nulled_squint &&
            setup.elements() - part.nuisance.cols() >= assumed::dims_to_null_squint)
            frame.squinting.set(part.band);
    }
}

} // namespace gr::hrf
