// SPDX-License-Identifier: GPL-3.0-or-later

// The part of frame_model that chooses and learns the sizes of the errors.

#include "frame_model.h"
#include "kernels/assumptions.h"

namespace gr::hrf
{
namespace
{

//! The variance component that best explains some observed variances, by Fisher scoring.
struct component_fit {
    void add(double observed, double baseline, double exposure, double degrees)
    {
        const double weight = degrees * exposure / std::pow(baseline + current * exposure, 2);
        sum += weight * (observed - baseline);
        information += weight * exposure;
    }
    double best() const { return information > 0 ? std::max(sum / information, 0.0) : current; }

    double current, sum = 0, information = 0;
};

} // namespace

void frame_model::forget()
{
    expected = {setup.gain_variance + setup.phase_variance};
    d_expects_unequal = d_expects_tilt = false;
    d_frames_learned = expected.response > 0;
    d_surprises = 0;
}

double frame_model::prior_cost(const error_sizes& sizes) const
{
    // An error that has long been absent is less likely to appear (Laplace's rule of succession). A
    // change to white noise costs nothing, if there are free dimensions to show it.
    const bool shows_noise = slices[0].free_dims() >= 2;
    double change_nats = 0;
    for (const auto size : all_sizes) {
        const bool whitens = sizes.*size == 0 && size != &error_sizes::response && shows_noise;
        if (sizes.*size != expected.*size && !whitens)
            change_nats +=
                assumed::change_nats + (expected.*size == 0 ? std::log1p(d_frames_learned) : 0);
    }
    const auto normal = [](double size, double typical) { return std::pow(size / typical, 2) / 2; };
    // Occam penalty: without it, a faint colour would be cheap, and could hide faint sources.
    const double resolution = sizes.colour + setup.elements() / slices[0].snapshots();
    const double occam_nats =
        sizes.colour > 0 ? std::max(std::log(assumed::typical_noise_colour / resolution), 0.0) : 0;
    return occam_nats + change_nats + sizes.response / assumed::typical_response_error +
           frame.bands.count() * (normal(sizes.colour, assumed::typical_noise_colour) +
                                  normal(sizes.scatter, assumed::typical_scatter));
}

//! `start`, with the selected sizes estimated from this frame alone.
error_sizes frame_model::estimate_sizes(const error_sizes& start, bool response, bool colour,
                                        bool scatter) const
{
    error_sizes sizes = start;
    for (int round = 0; round < 3; ++round) {
        // The first round weighs each observation by its own size, which is safe from any start.
        const auto seed = [&](component_fit& fit, double observed, double baseline,
                              double exposure) {
            if (round == 0)
                fit.current = std::max(observed - baseline, 0.0) / exposure / 4;
        };
        component_fit responses{sizes.response}, colours{sizes.colour},
            scatters{sizes.scatter * sizes.scatter};
        for (const slice_model& subband : slices) {
            const double sampling = 1 / subband.snapshots(), dims = subband.data.dims;
            const double variance = colour || scatter ? subband.observed_variance() : 0;
            const double degrees = subband.free_dims() * subband.free_dims() - 1;
            if (variance > 0 && colour) {
                const double baseline = sampling + subband.colour_variance({0, 0, sizes.scatter});
                seed(colours, variance, baseline, 1 / dims);
                colours.add(variance, baseline, 1 / dims, degrees);
            }
            if (variance > 0 && scatter && subband.total_snr > 0) {
                const double baseline = sampling + sizes.colour / dims;
                const double exposure = subband.total_snr * subband.total_snr / dims;
                seed(scatters, variance, baseline, exposure);
                if (scatters.current * exposure < 2 / dims || round == 0)
                    scatters.add(std::min(variance * 1.5, 1 / dims), baseline, exposure, degrees);
            }
            if (!response || !subband.shows_response_errors())
                continue;
            // A fitted direction takes half a dimension out of its source's mismatch residual.
            const double free = subband.free_dims() - 0.5 / slices.size();
            for (const slice_model::member& path : subband.members) {
                const double baseline =
                    sampling + subband.colour_variance(sizes) * std::min(path.noise_share, 1.0);
                if (path.strength > 0) {
                    seed(responses, path.mismatch / free, baseline, path.strength);
                    responses.add(path.mismatch / free, baseline, path.strength, free);
                }
            }
        }
        sizes.response = response ? responses.best() : sizes.response;
        sizes.colour = colour ? colours.best() : sizes.colour;
        sizes.scatter = scatter ? std::sqrt(scatters.best()) : sizes.scatter;
    }
    return sizes;
}

void frame_model::evaluate(hypothesis& candidate)
{
    regress(candidate);
    error_sizes best = expected;
    double least = cost_with(best);
    const auto consider = [&](const error_sizes& trial) {
        if (trial.response == best.response && trial.colour == best.colour &&
            trial.scatter == best.scatter)
            return;
        if (const double cost = cost_with(trial); cost < least) {
            least = cost;
            best = trial;
        }
    };
    consider(estimate_sizes(best, true, false, false));
    const error_sizes start = best;
    consider(estimate_sizes(start, false, true, false));
    consider(estimate_sizes(start, false, false, true));
    if (!start.is_white()) {
        consider({start.response, 0, 0});
        consider(estimate_sizes({start.response, 0, 0}, false, true, false));
        consider(estimate_sizes({start.response, 0, 0}, false, false, true));
    }
    if (best.colour != start.colour || best.scatter != start.scatter) {
        consider(estimate_sizes(best, false, best.colour == 0, best.scatter == 0));
        consider(estimate_sizes(best, true, false, false));
        consider({expected.response, best.colour, best.scatter});
    }
    candidate.sizes = best;
    finish(candidate);
}

void frame_model::learn(const hypothesis& accepted)
{
    const error_sizes& used = accepted.sizes;
    const bool surprised = is_surprising(accepted);
    // One outlying frame is averaged in. A second in a row restarts the average.
    d_surprises = surprised ? d_surprises + 1 : 0;
    d_frames_learned =
        d_surprises > 1 ? 2 : std::min<int>(d_frames_learned + 1, assumed::memory_frames);
    const error_sizes observed =
        estimate_sizes(used, used.response > 0, used.colour > 0, used.scatter > 0);
    for (const auto size : all_sizes)
        expected.*size =
            observed.*size == 0 && (d_surprises != 1 || !surprised)
                ? 0
                : expected.*size + (observed.*size - expected.*size) / d_frames_learned;
    d_expects_unequal = accepted.channel_noise.size() > 0;
    d_expects_tilt = accepted.tilted;
}

bool frame_model::is_surprising(const hypothesis& fitted) const
{
    const error_sizes& used = fitted.sizes;
    return used.response != expected.response || used.colour != expected.colour ||
           used.scatter != expected.scatter;
}

bool frame_model::is_poor(double response_error, const error_sizes& sizes) const
{
    return is_poor_response(response_error, degrees_of_response(frame)) ||
           sizes.scatter > assumed::poor_scatter || sizes.colour > assumed::poor_noise_colour;
}

} // namespace gr::hrf
