// SPDX-License-Identifier: GPL-3.0-or-later

#include "echo_search.h"

#include "assumptions.h"
#include "echo.h"
#include "kernels/math/complex_lanes.h"
#include "kernels/math/decompositions.h"
#include "kernels/math/rows.h"

#include <utility>

namespace gr::hrf
{
namespace
{

// Limits on the work.
constexpr std::size_t most_seeds = 96, most_cells = 12, most_zone_paths = 20, most_blind_paths = 12;
constexpr int most_zones = 16, widest_zone = 24, most_failures = 3;
constexpr int margin = 4;         // bins beyond the seeds, where a path may hide on their slopes
constexpr double grid_loss = 0.6; // half a step off in angle, delay and Doppler
constexpr std::size_t refitted_neighbours = 3, crowd = 8, remembered_dwells = 3;
constexpr int crowded_steps = 6; // of Gauss-Newton, for a crowd of paths
constexpr double slow_cells = 1; // MTI takes a third of a path at this Doppler shift
constexpr int noise_samples = 32;
constexpr double closest_cells = 0.05;

double squared(double value) { return value * value; }
//! The shortest way round a period; far quicker than std::remainder.
double wrapped(double value, double period) { return value - period * std::rint(value / period); }
//! Sidelobe envelopes of a uniform aperture, and of a Hann window.
double even_envelope(double cells) { return 1 / std::max(squared(pi * cells), 1.0); }
double hann_envelope(double cells)
{
    return 1 / std::max(squared(pi * cells * std::max(cells * cells - 1, 0.0)), 1.0);
}
//! The envelope of a path's fit residual, which reaches about a cell away.
double near(double cells)
{
    const double square = squared(cells / 1.2);
    return 1 / (1 + square * square * square);
}

//! Ordered-statistic CFAR for exponential noise. It keeps `known` unless the cells show far more.
double cfar_noise(std::vector<float>& powers, double known)
{
    const double local = powers.size() < 16 ? 0 : quantile(powers, 0.5) / std::log(2);
    return local > 2 * known ? 1.5 * local : known;
}

HRF_VECTORISE cf32 match(const cf32* values, const cf32* wave, int count)
{
    return correlate(values, wave, count);
}

} // namespace

doppler_cut::doppler_cut(const manifold& array, int frequency, doppler_spectrum& spectrum,
                         const direction& toward, double rate)
    : d_spectrum(spectrum), d_wave(product(spectrum.band.subcarriers.response(rate).col(0),
                                           array.steer(frequency, std::vector{toward}).transpose())
                                       .normalized()
                                       .cast<cf32>())
{
}

float doppler_cut::power(int bin) const
{
    return std::norm(match(d_spectrum.mapped(bin), d_wave.data(), d_wave.size()));
}

//! Some adjacent Doppler bins, and the paths in them.
struct echo_search::zone {
    struct candidate {
        pilot_path path;
        double noise;
    };

    //! With `standing` it has no notch, and looks only near zero Doppler.
    zone(echo_search& owner, int first_bin, int bins, const foreground* standing = nullptr);
    cmatrix response(double cells) const;
    double doppler_at(int step) const { return start + step / 2.0; }
    void match_row(int step);
    std::vector<cell> scan();
    moving_path describe(const pilot_path& path) const;
    double allowance(const pilot_path& at, const std::vector<pilot_path>& among) const;
    std::vector<candidate> candidates();
    double split_unresolved_pairs(double power_left);
    std::vector<int> take_up(const pilot_path& near, std::size_t most);
    void put_down(const std::vector<int>& indices);
    bool add_paths();
    void search();

    echo_search& owner;
    doppler_spectrum& spectrum;
    const foreground* const standing;
    const int first, count, steps; //!< the search goes by half bins
    cmatrix notch;                 //!< the subspace of these bins that MTI has removed
    band_fit fit;                  //!< of the residual, and of the paths that are taken up
    std::vector<pilot_path> paths; //!< found so far
    //! Without pilots, intermodulation hides the weaker paths of a crowd.
    const std::size_t most_paths =
        owner.d_thresholds.depth < assumed::shallow_misfit ? most_zone_paths : most_blind_paths;
    double unit = 1; //!< the fit's energies over the spectrum's
    double left = 0;
    //! Of the steps.
    const double start = standing ? -slow_cells : first + (count < spectrum.rows() ? 1.25 : -0.25);
    std::vector<double> noises; //!< around each path
    std::vector<float> power;
    std::vector<cf32> plane, values;
    std::vector<Eigen::VectorXcf> filters;
};

echo_search::zone::zone(echo_search& owner, int first_bin, int bins, const foreground* standing)
    : owner(owner), spectrum(owner.d_spectrum), standing(standing), first(first_bin), count(bins),
      steps(standing                  ? 4 * slow_cells + 1
            : count < spectrum.rows() ? 2 * count - 5
                                      : 2 * count + 2),
      fit(owner.d_setup.array, owner.d_frequency, spectrum.band.subcarriers,
          {bins, [this](double cells) { return response(cells); }}),
      power(steps * spectrum.delays.bins()), plane(fit.residual.size() / count),
      values(fit.array.elements() * spectrum.delays.bins())
{
    std::vector<cf32> data(fit.residual.size());
    for (int bin = 0; bin < count; ++bin)
        std::copy_n(spectrum.bin(first + bin), plane.size(), &data[bin * plane.size()]);
    const cmatrix clutter = spectrum.window->response(0, first, count);
    if (standing) {
        for (int bin = 0; bin < count; ++bin)
            Eigen::Map<Eigen::VectorXcf>(&data[bin * plane.size()], plane.size()) +=
                (cf32(clutter(bin, 0)) * standing->clutter +
                 cf32(clutter(bin, 1)) * standing->drift)
                    .reshaped();
    } else if (clutter.squaredNorm() > 1e-5) {
        notch = span_of(clutter);
        const Eigen::MatrixXcf back = -notch.cast<cf32>(), weights = -back.conjugate();
        const std::size_t size = plane.size();
        for (int j = 0; j < notch.cols(); ++j) {
            std::vector<cf32> along(size);
            for (int bin = 0; bin < count; ++bin)
                combine(along.data(), &data[bin * size], &weights(bin, j), 1, size, along.data());
            for (int bin = 0; bin < count; ++bin)
                combine(&data[bin * size], along.data(), &back(bin, j), 1, size, &data[bin * size]);
        }
    }
    unit = squared(fit.load(data.data()));
    if (owner.d_dead.cols() > 0)
        fit.null_directions(owner.d_dead);
    fit.null_each(owner.d_nulls);
    for (const moving_path& known : owner.paths)
        fit.paths.emplace_back(known).amplitude *= std::sqrt(unit / count);
    fit.set_aside();
    left = power_of(fit.residual.data(), count, plane.size());
    for (int step = 0; step < steps; ++step)
        filters.push_back(response(doppler_at(step)).col(0).normalized().conjugate().cast<cf32>());
}

cmatrix echo_search::zone::response(double cells) const
{
    cmatrix both = spectrum.window->response(cells, first, count) * std::sqrt(count);
    if (notch.size() > 0)
        subtract_product(notch, adjoint_product(notch, both), both);
    return both;
}

//! Sets `plane` to the residual's matched-filter output at one Doppler step.
void echo_search::zone::match_row(int step)
{
    std::fill(plane.begin(), plane.end(), cf32{});
    for (int bin = 0; bin < count; ++bin)
        if (std::norm(filters[step][bin]) > 1e-5)
            combine(plane.data(), &fit.residual[bin * plane.size()], &filters[step][bin], 1,
                    plane.size(), plane.data());
}

//! The residual's peaks, highest first.
std::vector<echo_search::cell> echo_search::zone::scan()
{
    const int bins = spectrum.delays.bins();
    for (int step = 0; step < steps; ++step) {
        match_row(step);
        spectrum.delays.run(plane.data(), &power[step * bins]);
    }
    const float least = grid_loss * owner.d_thresholds.faint * spectrum.noise * unit;
    std::vector<cell> peaks;
    for (int step = 0; step < steps; ++step) {
        for (int delay = 0; delay < bins; ++delay) {
            const float* row = &power[step * bins];
            const float value = row[delay];
            if (value > least && value >= row[(delay + 1) % bins] &&
                value >= row[(delay + bins - 1) % bins] &&
                (step == 0 || value > row[delay - bins]) &&
                (step + 1 == steps || value >= row[delay + bins]))
                peaks.push_back({value, step, delay});
        }
    }
    const auto kept = peaks.begin() + std::min(peaks.size(), most_cells);
    std::partial_sort(peaks.begin(), kept, peaks.end(), std::greater<>());
    peaks.erase(kept, peaks.end());
    return peaks;
}

moving_path echo_search::zone::describe(const pilot_path& path) const
{
    moving_path scaled{path};
    scaled.amplitude *= std::sqrt(count / unit);
    scaled.energy =
        path.power * response(path.doppler()).col(0).squaredNorm() * plane.size() / unit;
    if (owner.d_nulls)
        scaled.energy *=
            owner.d_setup.coarse.value_at(owner.d_norms, path.toward()) / fit.array.elements();
    scaled.power *= count / unit;
    return scaled;
}

//! The energy that known paths and clutter may put there, which a new path must exceed.
double echo_search::zone::allowance(const pilot_path& at,
                                    const std::vector<pilot_path>& among) const
{
    double energy = 0;
    for (const moving_path& path : owner.paths)
        energy += owner.misfit(path, at);
    for (const pilot_path& fitted : among)
        energy += owner.misfit(describe(fitted), at);
    const int delay = spectrum.delays.bin_of(at.minus_delay());
    return energy + (standing ? standing->unrest[delay]
                              : assumed::drift_share * spectrum.clutter_energy[delay]) *
                        hann_envelope(std::abs(std::remainder(at.doppler(), spectrum.rows())) - 1);
}

//! Where a further path may start, strongest first.
std::vector<echo_search::zone::candidate> echo_search::zone::candidates()
{
    const search_grid& grid = owner.d_setup.coarse;
    const int bins = spectrum.delays.bins(), elements = fit.array.elements();
    std::vector<std::pair<pilot_path, rvector>> higher; // peaks so far, and their beams
    std::vector<candidate> found;
    std::vector<float> powers(bins);
    for (const cell& top : scan()) {
        match_row(top.doppler);
        spectrum.delays.run(plane.data(), powers.data(), values.data());
        const Eigen::Map<Eigen::MatrixXcf> cells(values.data(), bins, elements);
        rvector beams;
        const peak best =
            owner.steer(cells.row(top.delay).transpose().cast<cf64>() / std::sqrt(unit), beams);
        const pilot_path at{
            {best.coordinate, spectrum.delays.rate(top.delay), doppler_at(top.doppler), best.tilt}};
        double sidelobes = 0;
        for (const auto& [above, pattern] : higher)
            sidelobes += 2 * (grid.value_at(pattern, best) + pattern.mean()) *
                         even_envelope(owner.between(at, above).delays) *
                         hann_envelope(std::abs(above.doppler() - at.doppler()) - 0.5);
        higher.push_back({at, beams});
        const double spare = best.value / grid_loss - sidelobes - allowance(at, paths);
        if (spare < owner.d_thresholds.faint * spectrum.noise)
            continue;
        const Eigen::VectorXcf beam = fit.array.steer(fit.frequency, std::vector<direction>{best})
                                          .conjugate()
                                          .normalized()
                                          .cast<cf32>();
        std::vector<float> across;
        for (int delay = 0; delay < bins; delay += bins / fit.subcarriers.size() | 1)
            across.push_back(std::norm(cells.row(delay).transpose().cwiseProduct(beam).sum()) /
                             unit);
        // The candidate's sidelobes must not raise its CFAR noise.
        const double self_noise = 2 * best.value / squared(fit.subcarriers.size());
        const double noise = std::max(owner.noise_along_doppler(at),
                                      cfar_noise(across, spectrum.noise + self_noise) - self_noise);
        if (spare > owner.d_thresholds.faint * noise)
            found.push_back({at, noise});
        if (found.size() == most_failures)
            break;
    }
    return found;
}

//! Two close paths that cancel mimic a derivative and trap Gauss-Newton, so this pushes them apart.
double echo_search::zone::split_unresolved_pairs(double power_left)
{
    std::array<double, 4> cells = fit.cells();
    cells[delay_axis] += 1e-300;
    const auto before = fit.paths;
    bool has_unresolved_pair = false;
    for (pilot_path& first : fit.paths) {
        for (pilot_path* second = fit.paths.data(); second != &first; ++second) {
            double distance = 1e-300;
            for (int axis = 0; axis < fit.axes; ++axis)
                distance = std::hypot(
                    distance, (first.parameters[axis] - second->parameters[axis]) / cells[axis]);
            if (distance > closest_cells ||
                std::norm(first.amplitude) < assumed::pair_cancellation * first.power)
                continue;
            for (int axis = 0; axis < fit.axes; ++axis) {
                const double push = (first.parameters[axis] - second->parameters[axis]) * 3 *
                                    closest_cells / distance;
                first.parameters[axis] += push;
                second->parameters[axis] -= push;
            }
            first.amplitude = second->amplitude = 0;
            has_unresolved_pair = true;
        }
    }
    if (!has_unresolved_pair)
        return power_left;
    fit.refine();
    if (const double now = fit.evaluate(); now < power_left)
        return now;
    fit.paths = before;
    return fit.evaluate();
}

//! Moves the paths nearest to a place from the residual into the fit, and returns their indices.
//! A fit's cost grows as the square of its paths, and distant ones hardly move each other.
std::vector<int> echo_search::zone::take_up(const pilot_path& near, std::size_t most)
{
    std::vector<std::pair<double, int>> couplings;
    for (const pilot_path& path : paths) {
        const auto [beams, delays, dopplers] = owner.between(near, path);
        couplings.push_back({-even_envelope(beams) * even_envelope(delays) *
                                 hann_envelope(dopplers / 2) / (1 + beams + delays + dopplers),
                             couplings.size()});
    }
    std::sort(couplings.begin(), couplings.end());
    std::vector<int> indices;
    for (std::size_t i = 0; i < std::min(most, paths.size()); ++i)
        indices.push_back(couplings[i].second);
    std::sort(indices.begin(), indices.end());
    for (const int index : indices)
        fit.paths.emplace_back(paths[index]).amplitude *= -1;
    fit.set_aside();
    for (const int index : indices)
        fit.paths.push_back(paths[index]);
    return indices;
}

//! Undoes take_up(). A path that the fit has gained comes last.
void echo_search::zone::put_down(const std::vector<int>& indices)
{
    for (std::size_t i = 0; i < fit.paths.size(); ++i)
        (i < indices.size() ? paths[indices[i]] : paths.emplace_back()) = fit.paths[i];
    fit.set_aside();
}

//! Returns whether it found any.
bool echo_search::zone::add_paths()
{
    const std::size_t known = paths.size();
    if (known >= crowd)
        fit.most_steps = crowded_steps;
    for (const auto& [guess, noise] : candidates()) {
        // Once a path is found, the scan still holds for what lies well away from it.
        const auto is_near = [&, &guess = guess](const pilot_path& path) {
            const separation apart = owner.between(guess, path);
            return apart.delays < 2 && apart.dopplers < 2;
        };
        if (paths.size() > known && (known < refitted_neighbours || paths.size() == most_paths ||
                                     std::any_of(paths.begin() + known, paths.end(), is_near)))
            continue;
        const std::vector<int> neighbours = take_up(guess, refitted_neighbours);
        const auto before = fit.paths;
        fit.paths.push_back(guess);
        fit.refine();
        const double now = split_unresolved_pairs(fit.evaluate());
        const pilot_path& at = fit.paths.back();
        const bool is_found =
            (left - now) / unit > owner.d_thresholds.faint * noise + allowance(at, paths) &&
            (count == spectrum.rows() ||
             (at.doppler() > first && at.doppler() < first + count - 1));
        if (!is_found)
            fit.paths = before;
        put_down(neighbours);
        if (is_found) {
            left = now;
            noises.push_back(noise);
        }
    }
    return paths.size() > known;
}

//! Adds the zone's paths to the owner's.
void echo_search::zone::search()
{
    while (paths.size() < most_paths && add_paths()) {
    }
    if (paths.empty())
        return;
    take_up(paths[0], paths.size());
    if (paths.size() == most_paths) // the rest is left out, so many steps gain little
        fit.most_steps = 1;
    fit.refine();
    left = fit.evaluate();
    const bool lost_a_dimension = owner.d_nulls && owner.d_nulls->modes().size() == 0;
    const double dims = fit.free.trace().real() - lost_a_dimension;
    for (std::size_t i = 0; i < fit.paths.size(); ++i) {
        moving_path& path = owner.paths.emplace_back(describe(fit.paths[i]));
        path.noise = noises[i];
        path.mismatch = fit.signature(path, fit.residual).squaredNorm() * count /
                        (response(path.doppler()).col(0).squaredNorm() + 1e-300) / unit /
                        std::max(dims - 1.5, 0.5);
        // The fit takes its mean residual for the noise, but the taper and the misfit gather it.
        for (double& variance : path.variance)
            variance *= std::max(spectrum.noise, path.mismatch) * unit / fit.noise;
    }
    if (!standing)
        owner.unexplained += std::max(left / unit - spectrum.noise * dims * fit.snapshots(), 0.0);
}

peak echo_search::steer(const cvector& values, rvector& beams) const
{
    d_setup.coarse.evaluate(d_frequency, outer(values), beams);
    beams.array() /= d_norms.array();
    return d_setup.coarse.peaks(beams, d_setup.array.whole())[0];
}

//! In resolution cells. A NaN direction stands for any, and so is 0 beams away.
echo_search::separation echo_search::between(const pilot_path& from, const pilot_path& to) const
{
    const grid_axis& axis = d_spectrum.band.subcarriers;
    const manifold& array = d_setup.array;
    const double delay = wrapped(to.minus_delay() - from.minus_delay(), axis.period);
    const bool is_any = std::isnan(to.toward().coordinate);
    return {is_any ? 0 : array.distance(from.toward(), to.toward()) / array.beamwidth(),
            axis.period > 0 ? std::abs(delay) / axis.cell : 0,
            std::abs(wrapped(to.doppler() - from.doppler(), d_spectrum.rows()))};
}

//! The energy of a path's aliases at multiples of the frame rate, its spurs and its sidebands.
double echo_search::spurs(const moving_path& from, const pilot_path& at) const
{
    const band_rows& band = d_spectrum.band;
    const auto [beams, delays, dopplers] = between(from, at);
    const double frames = d_spectrum.rows() / band.a_frame(), apart = at.doppler() - from.doppler();
    const double jitter = band.jitter * squared(2 * pi * from.doppler() / d_spectrum.rows());
    const double aliases = 2 * (band.alias + jitter) *
                           hann_envelope(std::abs(wrapped(apart, frames)) - 1) *
                           even_envelope(delays - 0.5);
    const double uneven =
        2 * d_spectrum.window->pedestal * even_envelope(delays - 0.5) * even_envelope(beams - 0.5);
    return from.energy * ((dopplers < frames / 2 ? 0 : aliases) + uneven + assumed::spur_share +
                          assumed::sideband_share * near(delays) * near(2 * beams));
}

//! Those, and what its fit leaves: from the target's extent, beam squint and array errors.
double echo_search::misfit(const moving_path& from, const pilot_path& at) const
{
    const auto [beams, delays, dopplers] = between(from, at);
    const double share = d_thresholds.depth * near(beams) * near(delays) * near(dopplers) +
                         d_squint * near(dopplers) / std::max(squared(delays), 1.0) +
                         assumed::least_mismatch / 2 * std::min(squared(beams / 0.2), 1.0) *
                             near(delays / assumed::one_waveform_cells) *
                             near(dopplers / assumed::one_waveform_cells);
    return from.energy * share + spurs(from, at);
}

double echo_search::noise_along_doppler(const pilot_path& at)
{
    const doppler_cut cut(d_setup.array, d_frequency, d_spectrum, at.toward(), at.minus_delay());
    std::vector<float> powers;
    const int rows = d_spectrum.rows();
    for (int bin = 0; bin < rows && rows >= noise_samples; bin += rows / noise_samples | 1)
        powers.push_back(cut.power(bin));
    // The nulls leave only a share of this direction, and a path's energy counts in that share.
    for (float& power : powers)
        power *= d_setup.elements() / d_setup.coarse.value_at(d_norms, at.toward());
    return cfar_noise(powers, d_spectrum.noise);
}

//! The map's peaks that some beam lifts over the noise, highest first.
std::vector<echo_search::cell> echo_search::seeds()
{
    doppler_spectrum& map = d_spectrum;
    const int bins = map.delays.bins(), elements = d_setup.elements();
    const float least = grid_loss * d_thresholds.faint + elements - 2;
    std::vector<cell> found;
    for (int doppler = 0; doppler < map.rows(); ++doppler) {
        for (int delay = 0; delay < bins; ++delay) {
            const float value = map.power(doppler, delay);
            if (value > least * std::max(map.bin_noise[doppler], map.delay_noise[delay]) &&
                value > map.power(doppler - 1, delay) && value >= map.power(doppler + 1, delay) &&
                value >= map.power(doppler, (delay + 1) % bins) &&
                value >= map.power(doppler, (delay + bins - 1) % bins))
                found.push_back({value, doppler, delay});
        }
    }
    std::sort(found.begin(), found.end(), std::greater<>());
    std::vector<cell> kept;
    std::vector<bool> is_seeded(map.rows());
    rvector beams;
    std::size_t tried = 0;
    for (const cell& seed : found) {
        if (is_seeded[seed.doppler] || ++tried > most_seeds)
            continue;
        const cmatrix plane = Eigen::Map<const Eigen::MatrixXcf>(
                                  map.mapped(seed.doppler), map.band.subcarriers.size(), elements)
                                  .cast<cf64>();
        const cmatrix wave =
            map.band.subcarriers.response(map.delays.rate(seed.delay)).col(0).normalized();
        if (steer(adjoint_product(wave, plane).transpose(), beams).value >
            grid_loss * d_thresholds.faint *
                std::max(map.bin_noise[seed.doppler], map.delay_noise[seed.delay])) {
            is_seeded[seed.doppler] = true;
            kept.push_back(seed);
        }
    }
    return kept;
}

bool echo_search::is_sidelobe(const cell& seed) const
{
    const pilot_path at{{NAN, d_spectrum.delays.rate(seed.delay), seed.doppler + 0.5}};
    double energy = 0;
    for (const moving_path& path : paths) {
        const separation apart = between(path, at);
        energy += spurs(path, at) + 2 * path.energy * even_envelope(apart.delays - 0.5) *
                                        hann_envelope(apart.dopplers - 0.5);
    }
    return seed.power < energy;
}

Eigen::MatrixXcf echo_search::plane_of(const pilot_path& path) const
{
    return product(d_spectrum.band.subcarriers.response(path.minus_delay()).col(0),
                   d_setup.array.steer(d_frequency, std::vector{path.toward()}).transpose())
        .cast<cf32>();
}

//! What has left the background shows as a hole in it, which looks like a standing echo. But that
//! appears beside a mover, while what stops takes a mover's place.
void echo_search::mark_holes(int first, recent_paths& recent)
{
    const auto is_still = [](const moving_path& path) {
        return std::abs(path.doppler()) < assumed::slowest_cells;
    };
    const auto has_stopped = [&](const moving_path& path) {
        const auto within = [&](const moving_path& seen, double cells) {
            const separation apart = between(path, seen);
            return apart.beams < cells && apart.delays < cells;
        };
        const moving_path* before = nullptr; // the strongest one there, in the last dwell with any
        for (auto dwell = recent.rbegin(); dwell != recent.rend() && !before; ++dwell)
            for (const moving_path& seen : *dwell)
                if (within(seen, 0.5) && seen.energy > (before ? before->energy : path.energy / 10))
                    before = &seen;
        if (before && before->is_unnotched && is_still(*before))
            return !before->is_hole;
        return before && !any_in(paths, [&](const moving_path& seen) {
                   return !is_still(seen) && within(seen, 1) && seen.energy > path.energy / 2;
               });
    };
    for (auto path = paths.begin() + first; path != paths.end(); ++path) {
        path->is_unnotched = true;
        path->is_hole = is_still(*path) && !has_stopped(*path);
    }
    recent.push_back(paths);
    if (recent.size() > remembered_dwells)
        recent.pop_front();
}

void echo_search::search_standing(const foreground& standing, recent_paths& recent)
{
    const int rows = d_spectrum.rows();
    const auto is_slow = [&](const moving_path& path) {
        return std::abs(std::remainder(path.doppler(), rows)) < slow_cells;
    };
    const auto first_slow = std::stable_partition(paths.begin(), paths.end(), std::not_fn(is_slow));
    const std::vector<moving_path> notched(first_slow, paths.end());
    paths.erase(first_slow, paths.end());
    const int known = paths.size();
    zone(*this, -std::min(margin, rows / 2), std::min(2 * margin + 1, rows), &standing).search();
    mark_holes(known, recent);
    const int found = paths.size();
    for (const moving_path& path : notched)
        if (std::none_of(paths.begin() + known, paths.begin() + found,
                         [&](const moving_path& same) {
                             const separation apart = between(path, same);
                             return apart.beams < 1 && apart.delays < 1;
                         }))
            paths.push_back(path);
}

Eigen::MatrixXcf echo_search::clutter_without_movers() const
{
    // The clutter is the value in the dwell's middle of a line that was fitted to the rows.
    const int count = std::min(4 * margin + 1, d_spectrum.rows()), first = -count / 2;
    const cmatrix line = d_spectrum.window->response(0, first, count),
                  weights = product(line, hermitian_inverse(adjoint_product(line, line)));
    Eigen::MatrixXcf clutter = d_spectrum.clutter;
    for (const moving_path& path : paths) {
        const double cells = std::abs(std::remainder(path.doppler(), d_spectrum.rows()));
        if (cells > assumed::slowest_cells && cells < 2 * margin)
            clutter -= plane_of(path) *
                       cf32(path.amplitude *
                            weights.col(0).dot(
                                d_spectrum.window->response(path.doppler(), first, count).col(0)));
    }
    return clutter;
}

echo_search::echo_search(const station& setup, int band, doppler_spectrum& spectrum,
                         const cmatrix& dead, const subcarrier_nulls* nulls,
                         const echo_thresholds& thresholds)
    : d_setup(setup), d_frequency(setup.frequency_index[band][0]), d_spectrum(spectrum),
      d_dead(dead), d_nulls(nulls), d_thresholds(thresholds), d_squint(setup.beam_squint(band))
{
    cmatrix free = complement(dead);
    if (nulls)
        free -= nulls->mean_projector();
    setup.coarse.evaluate(d_frequency, free, d_norms);
    d_norms = d_norms.cwiseMax(0.02 * setup.elements()); // a nulled direction has nothing to divide

    std::vector<cell> waiting = seeds();
    for (int zones = 0; zones < most_zones && !waiting.empty(); ++zones) {
        int first = waiting[0].doppler, last = first;
        const auto unwrapped = [&](const cell& seed) {
            return first + int(std::remainder(seed.doppler - first, spectrum.rows()));
        };
        // Paths whose bins overlap are fitted together.
        for (int before = -1; std::exchange(before, last - first) != last - first;) {
            for (const cell& seed : waiting) {
                const int bin = unwrapped(seed);
                if (bin >= first - margin - 1 && bin <= last + margin + 1 &&
                    std::max(last, bin) - std::min(first, bin) < widest_zone) {
                    first = std::min(first, bin);
                    last = std::max(last, bin);
                }
            }
            // MTI notches zero Doppler, so a slow path beside a strong one makes no peak there.
            if (const int zero = unwrapped({0, 0, 0});
                zero >= first - 2 * margin && zero <= last + 2 * margin) {
                first = std::min(first, zero + 1);
                last = std::max(last, zero - 2);
            }
        }
        zone(*this, first - margin, std::min(last - first + 2 * margin + 2, spectrum.rows()))
            .search();
        const auto is_done = [&](const cell& seed) {
            return spectrum.wrap(seed.doppler - first) <= last - first || is_sidelobe(seed);
        };
        waiting.erase(std::remove_if(waiting.begin(), waiting.end(), is_done), waiting.end());
    }
}

} // namespace gr::hrf
