#include "report.h"

#include "direct_path.h"
#include "screening.h"
#include "uncertainty.h"

namespace gr::hrf
{
namespace
{

constexpr double rejected_score = 5;
constexpr double poor_share = 0.03; // of a path's power, as 10 degrees rms of phase error leaks
constexpr double below_its_user = 0.1;

struct measured_source : source {
    source_evidence evidence;
    double deviation;
};

double decibels(double ratio) { return 10 * std::log10(std::max(ratio, 1e-6)); }

class reporter
{
public:
    reporter(model_fit& fit, const model& current, const significance& test, result& out)
        : d_fit(fit), d_setup(fit.setup), d_test(test), d_model(current), d_out(out)
    {
    }

    bool fits() const { return !d_poor_fit; }

    void run(const report_rules& rules)
    {

        measure();
        add_users();
        for (const measured_source& path : d_sources)
            if (path.is_leak())
                warn_of_leak(path.leak_of);
        if (d_poor_fit && direct_paths_drown_targets())
            return warn(
                "no targets are given: what the model misses of the direct paths would bury them");
        std::vector<const measured_source*> targets;
        for (const measured_source& path : d_sources)
            if (path.is_target() && in_view(path) && !(rules.finds_leakage && is_leakage(path)))
                targets.push_back(&path);
        if (rules.targets)
            fit_count(targets, *rules.targets);
        std::sort(targets.begin(), targets.end(),
                  [](auto a, auto b) { return a->coordinate < b->coordinate; });
        for (const measured_source* path : targets)
            add_target(*path);
        for (std::size_t i = 1; i < targets.size(); ++i)
            if (targets[i]->coordinate - targets[i - 1]->coordinate <
                2 * (targets[i]->deviation + targets[i - 1]->deviation))
                warn("two targets are closer than their error bars, and may be one");
    }

private:
    void warn(const std::string& text)
    {
        if (!std::count(d_out.warnings.begin(), d_out.warnings.end(), text))
            d_out.warnings.push_back(text);
    }

    //! The stated error, scaled up if the data shows more.
    array_error error_at_least(double variance) const
    {
        const double surplus =
            std::max(variance - d_setup.gain_variance - d_setup.phase_variance, 0.0);
        // Phase errors move an angle most, and are the usual kind.
        return {d_setup.gain_variance + 0.3 * surplus, d_setup.phase_variance + 0.7 * surplus};
    }

    void collect(const model& fitted, double apparent_error)
    {
        const auto& evidence = weigh_sources(d_fit, fitted.sources.size(), 0);
        const rvector deviations =
            coordinate_deviations(d_fit, fitted, error_at_least(apparent_error));
        for (std::size_t i = 0; i < evidence.size(); ++i)
            d_sources.push_back({fitted.sources[i], evidence[i], deviations[i]});
    }

    void measure()
    {
        double apparent_error = apparent_error_variance(d_fit);
        if (d_model.nulled.any())
            apparent_error = std::max(measure_nulled_users(), apparent_error);
        collect(d_model, apparent_error);

        double weakest = INFINITY;
        for (const measured_source& path : d_sources)
            if (!path.is_leak())
                weakest = std::min(weakest, path.evidence.gain);
        const double allowed =
            std::max(poor_share, 4 * (d_setup.gain_variance + d_setup.phase_variance));
        const roughness rest = residual_roughness(d_fit, false);
        d_poor_fit = apparent_error > allowed ||
                     (rest.score > rejected_score && rest.excess > allowed * weakest);
        if (d_poor_fit)
            warn("poor fit: the model leaves power unexplained; check the calibration, the "
                 "geometry and the number of targets");
    }

    //! Fits each nulled direct path alone, and returns the array error that they show.
    double measure_nulled_users()
    {
        const auto& residuals = summarise_residuals(d_fit);
        std::vector<double> errors;
        for (int band = 0; band < d_setup.band_count(); ++band) {
            if (!d_model.nulled[band])
                continue;
            const direct_path_match match = match_direct_path(d_fit.frame, band);
            measured_source user{user_source(d_setup, band, match.coordinate), {}, 0};
            const double noise = residuals[band].noise, size = d_setup.elements();
            user.evidence.power = match.power / size;
            user.evidence.gain = match.power / noise;
            user.evidence.snr = {user.evidence.power / noise};
            user.evidence.exposure = {1};
            user.evidence.scores.entries = {{band, d_fit.bands[band].snapshots, INFINITY}};
            errors.push_back(match.error_variance);
            d_sources.push_back(user);
        }
        // One user's own multipath says nothing of the array, so take the least.
        const bool mixed = (d_model.nulled & ~d_fit.frame.unmodelled).none();
        const double shared_error = mixed ? 0 : *std::min_element(errors.begin(), errors.end());
        for (std::size_t i = 0; i < errors.size(); ++i) {
            measured_source& user = d_sources[i];
            const double from_noise =
                1 / (2 * d_fit.bands[user.user_of].snapshots * user.evidence.snr[0]);
            const double phase_variance = error_at_least(errors[i]).phase_variance + from_noise;
            user.deviation = user.known ? 0
                                        : std::sqrt(phase_variance / d_setup.elements()) /
                                              d_setup.array.phase_slope();
        }
        return shared_error;
    }

    bool in_view(const measured_source& path) const
    {
        return d_setup.array.is_in_view(path.coordinate, path.deviation);
    }

    void describe(const measured_source& path, path_estimate& out)
    {
        out.angle_deg = d_setup.array.angle_deg(path.coordinate);
        out.std_deg = d_setup.array.std_deg(path.coordinate, path.deviation);
        double weighted = 0, snapshots = 0;
        for (std::size_t entry = 0; entry < path.evidence.snr.size(); ++entry) {
            const double weight = path.evidence.is_seen(entry) *
                                  path.evidence.scores.entries[entry].snapshots *
                                  path.evidence.exposure[entry];
            weighted += weight * path.evidence.snr[entry];
            snapshots += weight;
        }
        out.snr_db = decibels(snapshots > 0 ? weighted / snapshots : 0);
        if (!path.known && d_setup.array.has_alias_in_view(path.coordinate))
            warn(alias_warning);
    }

    void add_users()
    {
        for (int band = 0; band < d_setup.band_count(); ++band) {
            const band_config& config = d_setup.bands[band];
            if (!config.uplink)
                continue;
            const auto path = std::find_if(d_sources.begin(), d_sources.end(),
                                           [&](const source& own) { return own.user_of == band; });
            if (path == d_sources.end()) {
                d_out.silent_users.push_back(config.name);
            } else if (d_test.margin(path->evidence.scores) < 0) {
                warn("the user of band " + config.name +
                     " is silent, or cannot be told from a target");
            } else if (!path->known && !in_view(*path)) {
                warn("the user of band " + config.name + " is outside the field of view");
            } else {
                user_estimate& user = d_out.users.emplace_back();
                describe(*path, user);
                user.angle_deg = config.user_angle_deg.value_or(user.angle_deg);
                user.band = config.name;
                user.direct_path = d_model.nulled[band] ? "nulled"
                                   : path->known        ? "known"
                                                        : "modelled";
            }
        }
    }

    //! Where the model misses a strong direct path, targets gather to soak up the difference.
    bool direct_paths_drown_targets()
    {
        double weakest_gain = INFINITY;
        for (const measured_source& path : d_sources)
            if (path.is_target())
                weakest_gain = std::min(weakest_gain, path.evidence.gain);
        const auto& residuals = summarise_residuals(d_fit);
        int drowned = 0, modelled = 0;
        for (const measured_source& user : d_sources) {
            if (!user.is_user() || d_model.nulled[user.user_of])
                continue;
            ++modelled;
            drowned += residuals[user.user_of].misfit / d_fit.bands[user.user_of].snapshots >
                       std::max(weakest_gain / 4, 1.0);
        }
        return !d_test.accepts_all() && drowned > 0 && 2 * drowned >= modelled;
    }

    void warn_of_leak(int band)
    {
        warn("band " + d_setup.bands[band].name +
             " leaks into others, so a weak source at its user's angle is not reported");
    }

    //! A frequency or timing offset spills a user into other bands, mostly the nearest.
    bool is_leakage(const measured_source& path)
    {
        const auto& snr = path.evidence.snr;
        const bool seen_evenly = snr.size() >= 2 && snr.size() + 1 >= d_fit.frame.bands.count() &&
                                 *std::max_element(snr.begin(), snr.end()) <
                                     4 * *std::min_element(snr.begin(), snr.end());
        for (const measured_source& user : d_sources) {
            const double reach =
                4 * std::hypot(path.deviation, user.deviation) + 0.03 * d_setup.array.beamwidth();
            if (user.is_user() && !seen_evenly &&
                path.evidence.power < below_its_user * user.evidence.power &&
                d_setup.array.distance(path.coordinate, user.coordinate) <
                    std::min(reach, d_setup.array.beamwidth() / 2)) {
                warn_of_leak(user.user_of);
                return true;
            }
        }
        return false;
    }

    void fit_count(std::vector<const measured_source*>& targets, std::size_t wanted)
    {
        if (targets.size() != wanted)
            warn(count_warning(targets.size(), wanted));
        if (targets.size() <= wanted)
            return;
        // Each band's vote is capped, or an interferer in one would beat a target in all.
        const auto rank = [](const measured_source* path) {
            double votes = 0;
            for (const auto& entry : path->evidence.scores.entries)
                votes += std::pow(std::clamp(entry.score, 0.0, 10.0), 2);
            return std::pair(votes, path->evidence.power);
        };
        std::sort(targets.begin(), targets.end(),
                  [&](auto a, auto b) { return rank(a) > rank(b); });
        targets.resize(wanted);
    }

    void add_target(const measured_source& path)
    {
        target_estimate& target = d_out.targets.emplace_back();
        describe(path, target);
        for (std::size_t entry = 0; entry < path.evidence.snr.size(); ++entry)
            if (path.evidence.is_seen(entry))
                target.bands.push_back(
                    d_setup.bands[path.evidence.scores.entries[entry].band].name);
    }

    model_fit& d_fit;
    const station& d_setup;
    const significance& d_test;
    const model& d_model;
    result& d_out;
    boost::container::small_vector<measured_source, max_targets> d_sources;
    bool d_poor_fit = false;
};

} // namespace

bool report(model_fit& fit, const model& current, const report_rules& rules, result& out)
{
    reporter writer(fit, current, rules.test, out);
    writer.run(rules);
    if (!fit.frame.equal_noise)
        for (const double power : fit.frame.channel_noise)
            out.channel_noise_db.push_back(decibels(power));
    return writer.fits();
}

} // namespace gr::hrf
