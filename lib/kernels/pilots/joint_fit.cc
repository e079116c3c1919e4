// SPDX-License-Identifier: GPL-3.0-or-later

#include "joint_fit.h"

#include "kernels/math/decompositions.h"

namespace gr::hrf
{
namespace
{

//! A band with its local parameters eliminated (Schur complement), which leaves the shared angles.
struct reduced_band {
    std::vector<int> shared, local, targets;
    rmatrix inverse;     //!< of the local parameters' information
    rmatrix coupling;    //!< how they move against each shared angle
    rvector step;        //!< with the angles held
    rmatrix information; //!< on the shared angles
    rvector gradient;
};

reduced_band reduce(const band_fit& band, rmatrix& information, rvector& gradient)
{
    reduced_band out;
    for (int j = 0; j < band.gradient.size(); ++j) {
        const int axis = j % band.axes;
        const bool is_angle = axis == coordinate_axis || axis == tilt_axis;
        const int target = is_angle ? band.paths[j / band.axes].target : -1;
        (target >= 0 ? out.shared : out.local).push_back(j);
        if (target >= 0)
            out.targets.push_back((band.axes - 2) * target + (axis == tilt_axis));
    }
    out.inverse.setIdentity(out.local.size(), out.local.size());
    if (!solve_definite(band.information(out.local, out.local), out.inverse))
        out.inverse.setZero();
    const rmatrix cross = band.information(out.local, out.shared);
    const rvector local_gradient = band.gradient(out.local);
    out.coupling = out.inverse.lazyProduct(cross);
    out.step = out.inverse.lazyProduct(local_gradient);
    out.information =
        band.information(out.shared, out.shared) - cross.transpose().lazyProduct(out.coupling);
    out.gradient = band.gradient(out.shared) - cross.transpose().lazyProduct(out.step);
    information(out.targets, out.targets) += out.information;
    gradient(out.targets) += out.gradient;
    return out;
}

/*!
 * The variance that each angle gains where the bands disagree on it beyond their noise, as they do
 * when an uplink merges two paths. It is DerSimonian and Laird's estimate of a random effect.
 */
rvector disagreement_variances(const std::vector<reduced_band>& bands, const rvector& step)
{
    Eigen::ArrayXd chi_square = Eigen::ArrayXd::Zero(step.size()), degrees = chi_square - 1,
                   weights = chi_square, square_weights = chi_square;
    for (const reduced_band& band : bands) {
        const rvector shared_step = step(band.targets);
        const Eigen::ArrayXd weight = band.information.diagonal().array().max(1e-30);
        chi_square(band.targets) +=
            (band.gradient - band.information.lazyProduct(shared_step)).array().square() / weight;
        degrees(band.targets) += 1;
        weights(band.targets) += weight;
        square_weights(band.targets) += weight.square();
    }
    const Eigen::ArrayXd between = (chi_square - degrees) / (weights - square_weights / weights);
    // Chance passes two deviations of the chi-square in one frame of 20.
    return (degrees > 0 && chi_square > degrees + 2 * (2 * degrees).sqrt())
        .select(between * square_weights / weights.square(), 0);
}

} // namespace

double joint_step(const std::vector<band_fit*>& bands, std::vector<pilot_target>& targets)
{
    const int parts = bands[0]->axes - 2, count = parts * targets.size(); // of the directions
    rmatrix information = 1e-6 * rmatrix::Identity(count, count),
            covariance = rmatrix::Identity(count, count);
    rvector gradient = rvector::Zero(count);
    std::vector<reduced_band> reduced;
    for (const band_fit* band : bands)
        reduced.push_back(reduce(*band, information, gradient));
    if (!solve_definite(information, covariance))
        return 0;
    const manifold& array = bands[0]->array;
    const auto limited = [](double step, double cell) {
        return std::clamp(step, -cell / 4, cell / 4);
    };
    rvector step = covariance.lazyProduct(gradient);
    double nats = gradient.dot(step) / 2;
    covariance.diagonal() += disagreement_variances(reduced, step);
    for (int i = 0; i < count; ++i)
        step[i] = limited(step[i], i % parts ? array.tilt_beamwidth() : array.beamwidth());
    for (int i = 0; i < count; i += parts) {
        const int last = i + parts - 1;
        targets[i / parts] = {
            array.moved(targets[i / parts], {step[i], (parts - 1) * step[last]}, 1, array.whole()),
            {covariance(i, i), covariance(last, last)}};
    }
    for (std::size_t index = 0; index < bands.size(); ++index) {
        band_fit& band = *bands[index];
        const reduced_band& part = reduced[index];
        const rvector shared_step = step(part.targets), local_gradient = band.gradient(part.local);
        const rmatrix shared_covariance = covariance(part.targets, part.targets);
        const rvector local_step = part.step - part.coupling.lazyProduct(shared_step);
        const rvector variances =
            part.inverse.diagonal() + part.coupling.lazyProduct(shared_covariance)
                                          .cwiseProduct(part.coupling)
                                          .rowwise()
                                          .sum();
        nats += local_gradient.dot(part.step) / 2;
        for (int i = 0; i < local_step.size(); ++i) {
            const int j = part.local[i];
            pilot_path& path = band.paths[j / band.axes];
            path.parameters[j % band.axes] += limited(local_step[i], band.cells()[j % band.axes]);
            path.variance[j % band.axes] = variances[i];
        }
        for (pilot_path& path : band.paths) {
            if (path.target < 0) {
                path.aim(array.confine(path.toward(), array.whole()));
                continue;
            }
            path.aim(targets[path.target]);
            path.variance[coordinate_axis] = targets[path.target].variance.coordinate;
            path.variance[tilt_axis] = targets[path.target].variance.tilt;
        }
    }
    return nats;
}

void refine_jointly(const std::vector<band_fit*>& bands, std::vector<pilot_target>& targets,
                    int steps)
{
    for (band_fit* band : bands)
        for (pilot_path& path : band->paths)
            if (path.target >= 0)
                path.aim(targets[path.target]);
    for (int iteration = 0; iteration < steps; ++iteration) {
        for (band_fit* band : bands)
            band->evaluate();
        if (joint_step(bands, targets) < 0.2)
            return;
    }
}

} // namespace gr::hrf
