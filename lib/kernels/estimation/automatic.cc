#include "automatic.h"

#include "direct_path.h"
#include "kernels/math/decompositions.h"
#include "noise_profile.h"
#include "pruning.h"

namespace gr::hrf
{
namespace
{

constexpr double rejected_score = 4;
constexpr double ample_degrees = 15;
constexpr double hopeless_array_error = 0.25; // 30 degrees rms, past which angles are guesses
constexpr double small_array_error = 0.005;   // the detector allows for this much anyway
// A followed model is checked against rivals in case a simpler one now fits: soon after the
// choices change, then ever less often.
constexpr int most_frames_between_searches = 64;

} // namespace

automatic_search::automatic_search(model_fit& fit, const significance& test)
    : d_fit(fit), d_frame(fit.frame), d_test(test), d_detector(fit, test), d_search(fit, test)
{
}

band_set automatic_search::misfitting(const band_set& bands)
{
    band_set found;
    const auto& residuals = summarise_residuals(d_fit);
    for (std::size_t band = 0; band < residuals.size(); ++band)
        found[band] = bands[band] && residuals[band].misfit_score() > rejected_score;
    return found;
}

bool automatic_search::follow_previous(model& current)
{
    if (!d_previous || d_previous_bands != d_frame.bands || d_fit.setup.named_targets() ||
        ++d_frames_followed >= d_frames_to_follow)
        return false;
    current = *d_previous;
    if (current.nulled.any() && (current.nulled & ~find_direct_paths(d_frame)).any())
        return false;
    if ((d_channel_noise.array() != 1).any())
        d_frame.set_channel_noise(d_channel_noise);
    if (!d_fit.follow(current))
        return false;
    // A target can slide onto a direct path, and push its user elsewhere.
    const manifold& array = d_fit.setup.array;
    for (std::size_t i = 0; i < current.sources.size(); ++i)
        if (current.sources[i].is_user() &&
            array.distance(current.sources[i].coordinate, d_previous->sources[i].coordinate) >
                array.beamwidth() / 4)
            return false;
    // A band with no dimension to spare would hide a change.
    if (std::all_of(d_fit.bands.begin(), d_fit.bands.end(),
                    [](const auto& band) { return band.free_dims < 3; }))
        return false;
    if (!d_frame.equal_noise)
        fit_channel_noise(d_fit, current);
    else if (channel_noise_misfit(d_fit) > rejected_score)
        return false;
    const band_set unfit = misfitting(d_fit.setup.uplinks & ~current.nulled);
    if (unfit.any() && (unfit & find_direct_paths(d_frame)).any())
        return false;
    if (!(d_frame.info.flags & frame_flags::leaking))
        return d_detector.is_complete(current);
    // Faint leaks come and go, which is no reason to start again.
    d_detector.complete(current, false);
    return current.target_count() == d_previous->target_count();
}

model automatic_search::find_sources(const band_set& nulled, std::optional<int> targets,
                                     bool fit_noise)
{
    model current{{}, nulled, true};
    if (d_fit.setup.named_targets()) {
        current = d_search.run(current, *targets);
        if (fit_noise)
            fit_channel_noise(d_fit, current);
        return current;
    }
    if (fit_noise) {
        d_fit.evaluate(current);
        fit_channel_noise(d_fit, current);
    }
    add_missing_users(d_fit, current);
    d_detector.complete(current, fit_noise);
    return current;
}

double automatic_search::penalised_cost(const model& current)
{
    // The Gaussian likelihood with the sources' covariances free, and Schwarz's penalty.
    double cost = 0, snapshots = 0, parameters = current.sources.size();
    cmatrix factor;
    for (slice_fit& own : d_fit.slices) {
        whitener(own.core, factor);
        cost += own.part->snapshots * (own.free_dims * std::log(own.residual / own.free_dims) -
                                       2 * factor.diagonal().real().array().log().sum() +
                                       d_frame.channel_noise.array().log().sum());
        cost += own.members.size() * own.members.size() * std::log(own.part->snapshots + 1) / 2;
        snapshots += own.part->snapshots;
    }
    if (!d_frame.equal_noise)
        parameters += d_fit.setup.elements() - 1;
    return cost + parameters * std::log(snapshots + 1) / 2;
}

model automatic_search::choose_noise(const band_set& nulled, std::optional<int> targets)
{
    d_frame.set_equal_noise();
    model equal = find_sources(nulled, targets, false);
    const roughness rest = residual_roughness(d_fit, true);
    if (rest.degrees >= ample_degrees && channel_noise_misfit(d_fit) < rejected_score)
        return equal;

    const double equal_cost = penalised_cost(equal);
    model unequal = find_sources(nulled, targets, true);
    if (!d_frame.equal_noise && penalised_cost(unequal) < equal_cost)
        return unequal;
    d_frame.set_equal_noise();
    d_fit.evaluate(equal);
    return equal;
}

model automatic_search::with_modelled_users(const model& current, const band_set& bands)
{
    model trial = current;
    trial.nulled &= ~bands;
    // Nulling hid the echoes that are coherent with the direct path, so try them all.
    if (!d_fit.setup.named_targets())
        for (source& path : trial.sources)
            if (path.is_target())
                path.bands |= bands;
    for (int band = 0; band < d_fit.setup.band_count(); ++band)
        if (bands[band])
            trial.sources.push_back(
                user_source(d_fit.setup, band, match_direct_path(d_frame, band).coordinate));
    d_fit.refine(trial);
    return trial;
}

bool automatic_search::explain_by_coherent_echoes(model& current)
{
    const auto total_misfit = [&] {
        double total = 0;
        for (const residual_summary& rest : summarise_residuals(d_fit))
            total += rest.misfit;
        return total;
    };
    const double before = total_misfit();
    const int known = current.sources.size();
    if (d_fit.setup.named_targets())
        current = d_search.run({{}, current.nulled, true}, current.target_count());
    else
        d_detector.complete(current, false);
    if (misfitting(d_frame.bands).any())
        return false;
    // Enough extra sources would fit an array error too. Ask how unlikely this fit is by chance.
    const int added = std::max<int>(current.sources.size() - known, 0);
    double spare = -added;
    for (int band = 0; band < d_fit.setup.band_count(); ++band)
        if (d_fit.setup.uplinks[band] && d_frame.bands[band])
            spare += 2 * d_fit.bands[band].free_dims - 1;
    const double shrunk = total_misfit() / before;
    return shrunk < 0.05 && -spare / 2 * std::log(shrunk) > 6 + 1.5 * added;
}

void automatic_search::model_direct_paths(model& current)
{
    const band_set nulled = current.nulled & ~d_frame.unmodelled;
    const bool array_is_faulty = misfitting(d_fit.setup.downlinks).any();
    model trial = with_modelled_users(current, nulled);
    band_set unfit = misfitting(nulled);
    // A downlink has no direct path, so only the array can make it misfit. And a known angle
    // that is a little off would be mended with a false echo.
    const bool doubts_known_angle =
        std::any_of(trial.sources.begin(), trial.sources.end(),
                    [&](const source& path) { return path.known && unfit[path.user_of]; });
    if (unfit.any() && !array_is_faulty && !doubts_known_angle &&
        explain_by_coherent_echoes(trial)) {
        current = trial;
        return;
    }
    if (unfit.any() && unfit != nulled) {
        trial = with_modelled_users(current, nulled & ~unfit);
        unfit = misfitting(nulled & ~unfit);
    }
    if (unfit.any()) {
        d_fit.evaluate(current);
        return;
    }
    current = trial;
    if (!d_fit.setup.named_targets())
        d_detector.complete(current, false);
}

void automatic_search::try_count(model& current, int targets)
{
    // Paths too close or too coherent to be counted can still be fitted, if the fit is exact.
    for (const band_set& nulled : {current.nulled & d_frame.unmodelled, current.nulled}) {
        model trial = d_search.run({{}, nulled, true}, targets);
        drop_unsupported(d_fit, trial, d_test, 0, true);
        if (trial.target_count() > current.target_count() && misfitting(d_frame.bands).none()) {
            current = trial;
            return;
        }
        if (nulled == current.nulled)
            break;
    }
    d_fit.evaluate(current);
}

model automatic_search::search_afresh(std::optional<int> targets)
{
    const band_set dominant = find_direct_paths(d_frame);
    // One user's own multipath says nothing of the array, so take the least error.
    double array_error = (dominant & ~d_frame.unmodelled).count() > 1 ? INFINITY : 0;
    for (int band = 0; band < d_fit.setup.band_count() && array_error > small_array_error; ++band)
        if (dominant[band] && !d_frame.unmodelled[band])
            array_error = std::min(array_error, match_direct_path(d_frame, band).error_variance);
    d_detector.expect_array_error(array_error);
    if (array_error > hopeless_array_error) {
        const model nothing{{}, dominant, true};
        d_fit.evaluate(nothing);
        d_frames_to_follow = 0;
        return nothing;
    }

    // Nulling a dominant path as measured loses a little, but no array error can upset it.
    model current = choose_noise(dominant, targets);
    if ((dominant & ~d_frame.unmodelled).any())
        model_direct_paths(current);
    if (d_fit.setup.named_targets())
        drop_unsupported(d_fit, current, d_test, 0, true);

    const bool is_plain = current.nulled.none() && d_frame.equal_noise;
    const bool same_choices = d_previous && d_previous->nulled == current.nulled;
    d_frames_to_follow = is_plain ? most_frames_between_searches
                         : same_choices
                             ? std::min(4 * d_frames_to_follow + 1, most_frames_between_searches)
                             : 1;
    d_frames_followed = 0;
    return current;
}

model automatic_search::run(std::optional<int> targets)
{
    model current;
    if (!follow_previous(current))
        current = search_afresh(targets);
    if (targets && current.target_count() < *targets && !d_fit.setup.named_targets() &&
        d_frames_to_follow > 0)
        try_count(current, *targets);
    d_previous = current;
    d_previous_bands = d_frame.bands;
    d_channel_noise = d_frame.channel_noise;
    return current;
}

} // namespace gr::hrf
