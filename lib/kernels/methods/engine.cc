// SPDX-License-Identifier: GPL-3.0-or-later

#include "engine.h"

#include "automatic.h"
#include "fml.h"
#include "kernels/assumptions.h"
#include "kernels/fit/detection_threshold.h"
#include "kernels/fit/unresolved_pairs.h"
#include "kernels/frame/conditioning.h"
#include "kernels/frame/direct_path.h"
#include "kernels/report/report.h"
#include "kernels/report/spectrum.h"
#include "kernels/report/verdict.h"
#include "method_table.h"

#include <utility>

namespace gr::hrf
{
namespace
{

constexpr int frames_between_rivals = 64; // between comparisons of a fixed method with auto

void distrust_if_unlocked(result& out, std::size_t front_end_warnings)
{
    const auto loud = [](const path_estimate& path) {
        return path.snr_db > assumed::loudest_unlocked_db;
    };
    if ((out.info.flags & frame_flags::unlocked) &&
        (std::any_of(out.targets.begin(), out.targets.end(), loud) ||
         std::any_of(out.users.begin(), out.users.end(), loud))) {
        out.targets.clear();
        out.users.clear();
        out.silent_users.clear();
        out.warnings.resize(front_end_warnings);
    }
}

bool has_jumped(const manifold& array, const model& before, const model& after)
{
    return std::any_of(after.sources.begin(), after.sources.end(), [&](const source& now) {
        return std::none_of(before.sources.begin(), before.sources.end(), [&](const source& then) {
            return then.bands == now.bands && array.distance(then, now) < array.beamwidth() / 2;
        });
    });
}

} // namespace

struct engine::state {
    explicit state(const estimator_config& config)
        : setup(config), conditioner(setup, config.health, auto_detector(config)),
          checks(auto_detector(config)), frame(setup), fit(frame), likelihood(frame),
          automatic(likelihood), search(fit, [this](const model& found, bool followed) {
              return is_settled(found, followed);
          })
    {
    }

    //! Returns why the frame cannot be used, or nothing.
    std::optional<warning> prepare(const void* const* items, const frame_info* info, result& out);
    hypothesis with_users(const model& found);
    bool is_settled(const model& found, bool followed);
    bool is_outdone(hypothesis& found);
    std::vector<band_set> count_targets();
    model run_fml(int targets, const band_set& nulled);
    spectral_answer run_fixed_method(std::optional<int> targets);
    void drop_unsupported(hypothesis& found, bool refit);
    void refine_unweighted(hypothesis& found);
    void drop_unconfirmed(hypothesis& found);
    hypothesis run_automatic(std::optional<int> targets);
    void run(result& out);

    station setup;
    conditioning conditioner;
    verdict checks;
    frame_data frame;
    model_fit fit;
    frame_model likelihood;
    automatic_search automatic;
    fml_search search;
    estimator_options options;
    const method* chosen = nullptr;
    std::optional<model> previous_fml;
    band_set previous_bands;
    bool was_outdone = false;
    int frames_until_rival = 0;
    int fml_jumps = 0; //!< frames in a row that were unlike the one before
};

std::optional<warning> engine::state::prepare(const void* const* items, const frame_info* info,
                                              result& out)
{
    if (auto fault = conditioner.run(frame, items, info, out))
        return fault;
    if (chosen->is_one_band) {
        frame.keep_only(only(options.band));
        if (frame.slices.empty())
            return warning{warn::unusable, "the samples of band " + setup.bands[options.band].name +
                                               " are all zero"};
    }
    if (chosen->is_one_band || options.published) {
        conditioner.empty_scene().subtract(frame);
    } else {
        conditioner.empty_scene().remove(frame);
        remove_direct_path_squint(frame);
    }
    return {};
}

//! A fixed method's answer, with a source for each direct path that it nulled.
hypothesis engine::state::with_users(const model& found)
{
    hypothesis whole{found, {}, {}, 0};
    whole.remove(
        [&](const source& path) { return path.is_user() && frame.cluttered[path.user_of]; });
    for (int band = 0; band < setup.band_count(); ++band)
        if (found.nulled[band] && !frame.cluttered[band])
            whole.sources.push_back(user_source(setup, band, match_direct_path(frame, band)));
    return whole;
}

//! If every target is real and nothing is left over, no other model can be much likelier.
bool engine::state::is_settled(const model& found, bool followed)
{
    hypothesis whole = with_users(found);
    likelihood.evaluate(whole);
    const double needed_nats =
        std::max(likelihood.thresholds.nats, assumed::nominal_threshold_nats);
    for (int i = 0; i < int(whole.sources.size()); ++i)
        if (whole.sources[i].is_target() && likelihood.gain_nats(i) < needed_nats)
            return false;
    if (!likelihood.has_spare_dimensions())
        return false;
    // Large error terms can hide a wrong answer, so accept them only if earlier frames had them.
    return likelihood.misfit_nats() < needed_nats ||
           (followed && !likelihood.is_surprising(whole) &&
            !likelihood.is_poor(whole.sizes.response, whole.sizes));
}

//! Whether the automatic search explains the frame far better than a fixed method has.
bool engine::state::is_outdone(hypothesis& found)
{
    const double margin_nats =
        assumed::outdone_thresholds *
        std::max(likelihood.thresholds.nats, assumed::nominal_threshold_nats);
    if (!std::isfinite(likelihood.thresholds.nats) || likelihood.misfit_nats() < margin_nats)
        return false;
    if (--frames_until_rival < 0 || (!was_outdone && likelihood.is_surprising(found))) {
        was_outdone = automatic.advantage_nats(automatic.run(false), found) > margin_nats;
        likelihood.evaluate_with(found, found.sizes);
        frames_until_rival = was_outdone ? frames_between_rivals / 16 : frames_between_rivals;
    }
    return was_outdone;
}

//! For each target that the automatic search finds, the bands that see it.
std::vector<band_set> engine::state::count_targets()
{
    result counted;
    report(likelihood, automatic.run(true), {{}, true, false}, counted);
    // The fixed methods keep a dimension for the noise in every band.
    const std::size_t room = setup.elements() - 1 - (setup.uplinks & frame.bands).any();
    return setup.visibility(std::min({counted.targets.size(), room, std::size_t(max_targets)}));
}

model engine::state::run_fml(int targets, const band_set& nulled)
{
    model blank;
    blank.nulled = nulled;
    const bool same_question = previous_fml && previous_fml->target_count() == targets &&
                               previous_bands == frame.bands &&
                               previous_fml->nulled == blank.nulled;
    model found =
        search.run(blank, targets, same_question && fml_jumps < 2 ? &*previous_fml : nullptr);
    // While each frame is unlike the last, as under a scanning beam, a warm start only costs time.
    fml_jumps = same_question && has_jumped(setup.array, *previous_fml, found)
                    ? std::min(fml_jumps + 1, 2)
                    : 0;
    previous_fml = std::move(found);
    previous_bands = frame.bands;
    return *previous_fml;
}

spectral_answer engine::state::run_fixed_method(std::optional<int> count)
{
    const std::vector<band_set> targets = count ? setup.visibility(*count) : count_targets();
    const auto fml = [&](const band_set& nulled) { return run_fml(targets.size(), nulled); };
    return (options.published ? chosen->published : chosen->run)({fit, options, targets, fml});
}

//! Merges unresolved pairs, and drops sources that even an ideal array would not detect.
void engine::state::drop_unsupported(hypothesis& found, bool refit)
{
    bool may_relabel = refit && found.nulled.none(); // a target too many may take a direct path
    while (std::isfinite(likelihood.thresholds.nats)) {
        likelihood.evaluate(found);
        const auto suspect = [&](int i) {
            return likelihood.gain_nats(i) < likelihood.thresholds.nats;
        };
        int weakest = -1;
        bool any = false;
        for (int i = 0; i < int(found.sources.size()); ++i)
            any |= suspect(i);
        if (any) {
            const error_sizes sizes = found.sizes;
            likelihood.evaluate_with(found, textbook);
            double least_nats = likelihood.thresholds.nats;
            for (int i = 0; i < int(found.sources.size()); ++i) {
                const double nats = likelihood.gain_nats(i);
                if (nats < least_nats) {
                    least_nats = nats;
                    weakest = i;
                }
            }
            likelihood.evaluate_with(found, sizes);
        }
        if (weakest >= 0) {
            if (found.sources[weakest].is_user())
                found.nulled.reset(found.sources[weakest].user_of);
            found.sources.erase(found.sources.begin() + weakest);
        } else if (!merge_unresolved_pair(likelihood, found) &&
                   !(std::exchange(may_relabel, false) && automatic.label_users(found))) {
            return;
        }
        if (refit) {
            model rest = found;
            rest.remove(
                [&](const source& path) { return path.is_user() && found.nulled[path.user_of]; });
            fit.refine(rest);
            found = with_users(rest);
        }
    }
    likelihood.evaluate(found);
}

//! A faint source's power in each band is too noisy to weigh the bands by; fml weighs them alike.
void engine::state::refine_unweighted(hypothesis& found)
{
    bool is_faint = false;
    for (int i = 0; i < int(found.sources.size()); ++i)
        is_faint |= likelihood.is_fused(i);
    const auto [quietest, loudest] = std::minmax_element(
        likelihood.slices.begin(), likelihood.slices.end(),
        [](const slice_model& a, const slice_model& b) { return a.noise < b.noise; });
    if (!is_faint || likelihood.misfit_nats() > assumed::nominal_threshold_nats ||
        found.channel_noise.size() > 0 || found.tilted || frame.unmodelled.any() ||
        loudest->noise > assumed::equal_noise * quietest->noise)
        return;
    fit.refine(found);
    likelihood.evaluate_with(found, found.sizes);
}

//! Drops a target below the threshold if `auto` finds as many targets, but none near it.
void engine::state::drop_unconfirmed(hypothesis& found)
{
    std::vector<int> suspect;
    for (int i = found.sources.size() - 1; i >= 0; --i)
        if (found.sources[i].is_target() && likelihood.gain_nats(i) < likelihood.thresholds.nats)
            suspect.push_back(i);
    if (suspect.empty())
        return;
    const hypothesis rival = automatic.run(false);
    if (rival.target_count() < found.target_count())
        suspect.clear();
    for (const int i : suspect)
        if (std::none_of(rival.sources.begin(), rival.sources.end(), [&](const source& path) {
                return path.is_target() &&
                       setup.array.distance(path, found.sources[i]) < setup.array.beamwidth() / 2;
            }))
            found.sources.erase(found.sources.begin() + i);
    likelihood.evaluate(found);
}

hypothesis engine::state::run_automatic(std::optional<int> count)
{
    if (setup.named_targets()) {
        hypothesis found = with_users(run_fml(*count, find_direct_paths(frame)));
        found.nulled.reset();
        drop_unsupported(found, false);
        return automatic.fit_given(found);
    }
    const hypothesis found = automatic.run(true);
    if (found.target_count() >= count.value_or(0))
        return count ? automatic.reduce(found, *count) : found;
    hypothesis hint = with_users(run_fml(*count, find_direct_paths(frame)));
    hint.nulled.reset();
    return automatic.extend(found, *count, hint);
}

void engine::state::run(result& out)
{
    if (!chosen->run && frame.squinting.any())
        frame.cluttered |= frame.squinting & find_direct_paths(frame);
    likelihood.load();
    fit.renew_budget();
    const std::optional<int> count = options.targets ? options.targets : setup.named_targets();
    const bool is_auto = !chosen->run;
    spectral_answer answer;
    hypothesis found;
    bool is_poor = false;
    if (is_auto) {
        found = run_automatic(count);
        refine_unweighted(found);
        is_poor = automatic.gave_up() && !count;
    } else {
        answer = run_fixed_method(count);
        found = with_users(answer.found);
        drop_unsupported(found, !answer.cost && !options.published);
        drop_unconfirmed(found);
        is_poor = is_outdone(found);
        if (count)
            likelihood.learn(found);
    }
    const std::size_t front_end_warnings = out.warnings.size();
    report(likelihood, found, {count, is_auto, is_poor}, out);
    if (chosen->is_one_band && out.silent_users.size() > 0)
        out.silent_users.assign(out.users.empty() && setup.uplinks[options.band],
                                setup.bands[options.band].name);
    // Without symbol timing, ICI mixes the bands; a lone band still keeps its directions.
    if (setup.band_count() > 1)
        distrust_if_unlocked(out, front_end_warnings);
    if (setup.display)
        out.spectrum_db =
            answer.cost ? cost_spectrum(setup, *answer.cost) : likelihood_spectrum(fit, found);
}

engine::engine(const estimator_config& config) : d_state(std::make_unique<state>(config))
{
    set_options(config.options);
}

engine::~engine() = default;

const estimator_options& engine::options() const { return d_state->options; }

void engine::set_options(const estimator_options& options)
{
    check_options(d_state->setup, options);
    d_state->options = options;
    d_state->chosen = &find_method(options.method);
    d_state->likelihood.thresholds =
        detection_thresholds_for(d_state->setup, options.false_alarm_rate);
    d_state->automatic.restart();
    d_state->likelihood.forget();
    d_state->previous_fml.reset();
    d_state->frames_until_rival = 0;
}

result engine::estimate(const void* const* items, const frame_info* info)
{
    result out;
    out.method = options().method == "auto" ? "fml" : options().method;
    const auto fault = d_state->prepare(items, info, out);
    if (fault)
        out.spectrum_db.assign(d_state->setup.display ? d_state->setup.display->columns() : 0, NAN);
    else
        d_state->run(out);
    d_state->checks.run(d_state->frame, fault, out);
    return out;
}

result engine::detect(const frame_data& conditioned, const band_set& bands)
{
    result out;
    d_state->frame.load(conditioned, bands);
    remove_direct_path_squint(d_state->frame);
    d_state->run(out);
    return out;
}

covariance_detector auto_detector(estimator_config config)
{
    const double rate = config.options.false_alarm_rate;
    config.options = {};
    config.options.false_alarm_rate = rate;
    config.spectrum_points = 0;
    for (band_config& band : config.bands)
        band.visible_targets.reset();
    return [config = std::move(config), built = std::shared_ptr<engine>()](
               const frame_data& frame, const band_set& bands) mutable {
        if (!built)
            built = std::make_shared<engine>(config);
        return built->detect(frame, bands);
    };
}

} // namespace gr::hrf
