#include "engine.h"

#include "automatic.h"
#include "background.h"
#include "classical.h"
#include "direct_path.h"
#include "options.h"
#include "pruning.h"
#include "published.h"
#include "report.h"
#include "screening.h"
#include "self_calibration.h"
#include "spectrum.h"
#include "wiring.h"

namespace gr::hrf
{
namespace
{

// Without timing, symbols overlap and each path leaks into every band, some 15 dB down.
constexpr double loudest_unlocked_db = -3;

void distrust_if_unlocked(result& out, std::size_t front_end_warnings)
{
    const auto loud = [](const path_estimate& path) { return path.snr_db > loudest_unlocked_db; };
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
            return then.bands == now.bands &&
                   array.distance(then.coordinate, now.coordinate) < array.beamwidth() / 2;
        });
    });
}

} // namespace

struct engine::state {
    explicit state(const estimator_config& config)
        : setup(config), screen(config.health), calibration(setup), learned(setup), frame(setup),
          fit(frame), test(setup, 1), automatic(fit, test), search(fit, test)
    {
    }

    std::string prepare(const void* const* items, const frame_info* info, result& out);
    std::vector<band_set> count_targets();
    model run_fml(int targets);
    spectral_answer run_fixed_method(std::optional<int> targets);
    void run(result& out);

    station setup;
    screening screen;
    self_calibration calibration;
    wiring_check wiring;
    background learned;
    frame_data frame;
    model_fit fit;
    significance test;
    automatic_search automatic;
    fml_search search;
    estimator_options options;
    std::optional<model> previous_fml;
    band_set previous_bands;
    int fml_jumps = 0; //!< frames in a row that were unlike the one before
};

//! Returns why the frame cannot be used, or nothing.
std::string engine::state::prepare(const void* const* items, const frame_info* info, result& out)
{
    if (std::string fault = screen.run(frame, items, info, out); !fault.empty())
        return fault;
    calibration.apply(frame, out);
    if (is_classical(options.method)) {
        frame.keep_only(only(options.band));
        if (frame.slices.empty())
            return "the samples of band " + setup.bands[options.band].name + " are all zero";
    } else if (!options.published) {
        learned.remove(frame);
        remove_direct_path_smear(frame);
    }
    frame.set_equal_noise();
    return {};
}

//! For each target that the automatic search finds, the bands that see it.
std::vector<band_set> engine::state::count_targets()
{
    result counted;
    report(fit, automatic.run({}), {test, {}, true}, counted);
    frame.set_equal_noise();
    fit.renew_budget();
    // The fixed methods keep a dimension for the noise in every band.
    const std::size_t room = setup.elements() - 1 - (setup.uplinks & frame.bands).any();
    return setup.visibility(std::min(counted.targets.size(), room));
}

model engine::state::run_fml(int targets)
{
    model blank;
    blank.nulled = options.method == "fml-nulled" ? setup.uplinks & frame.bands
                   : frame.unmodelled.any()       ? frame.unmodelled & find_direct_paths(frame)
                                                  : band_set{};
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
    const std::string& method = options.method;
    const bool is_fml = (method == "fml" || method == "fml-nulled") && !options.published;
    spectral_answer answer;
    if (is_fml)
        answer.found = run_fml(targets.size());
    else if (method == "fml")
        answer.found = published_fml(fit, targets, options.iterations);
    else if (method == "fused-music")
        answer = options.published ? published_fused_music(frame, targets, options)
                                   : fused_music(fit, targets);
    else if (method == "naive-music")
        answer = naive_music(fit, targets.size());
    else
        answer =
            classical(fit, options,
                      std::count_if(targets.begin(), targets.end(),
                                    [&](const band_set& bands) { return bands[options.band]; }));
    if (!is_fml)
        fit.evaluate(answer.found);
    drop_unsupported(fit, answer.found, test, 0, is_fml);
    return answer;
}

void engine::state::run(result& out)
{
    const std::optional<int> count = options.targets ? options.targets : setup.named_targets();
    fit.renew_budget();
    const bool is_auto = options.method == "auto";
    const spectral_answer answer =
        is_auto ? spectral_answer{automatic.run(count), {}} : run_fixed_method(count);
    if (is_auto)
        out.method = answer.found.nulled.any() ? "fml-nulled" : "fml";
    const std::size_t front_end_warnings = out.warnings.size();
    const bool fits = report(fit, answer.found, {test, count, is_auto}, out);
    if (is_classical(options.method) && out.silent_users.size() > 0)
        out.silent_users.assign(out.users.empty() && setup.uplinks[options.band],
                                setup.bands[options.band].name);
    const bool has_known_user =
        std::any_of(setup.bands.begin(), setup.bands.end(), [](const band_config& band) {
            return band.user_angle_deg && !band.calibrates;
        });
    if (const std::string& finding = wiring.run(frame, !fits || has_known_user); !finding.empty())
        out.warnings.push_back(finding);
    distrust_if_unlocked(out, front_end_warnings);
    if (setup.display)
        out.spectrum_db = answer.cost ? cost_spectrum(setup, *answer.cost)
                                      : likelihood_spectrum(fit, answer.found);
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
    d_state->test = significance(d_state->setup, options.false_alarm_rate);
    d_state->automatic.forget();
    d_state->previous_fml.reset();
}

result engine::estimate(const void* const* items, const frame_info* info)
{
    result out;
    out.method = options().method == "auto" ? "fml" : options().method;
    if (const std::string fault = d_state->prepare(items, info, out); fault.empty()) {
        d_state->run(out);
    } else {
        out.warnings.push_back(fault);
        out.spectrum_db.assign(d_state->setup.display ? d_state->setup.display->size() : 0, NAN);
    }
    return out;
}

} // namespace gr::hrf
