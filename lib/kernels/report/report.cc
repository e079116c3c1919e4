// SPDX-License-Identifier: GPL-3.0-or-later

#include "report.h"

#include "kernels/assumptions.h"
#include "kernels/frame/direct_path.h"
#include "targets.h"
#include "verdict.h"

namespace gr::hrf
{
namespace
{

double decibels(double ratio) { return 10 * std::log10(std::max(ratio, 1e-6)); }

struct measured_source : source, source_measure {
    int index;
    double deviation;
    band_set visible;
    double tilt_variance = 0;

    direction_variance variance() const { return {deviation * deviation, tilt_variance}; }
};

class reporter
{
public:
    reporter(frame_model& fit, const hypothesis& found, const report_rules& rules, result& out)
        : d_fit(fit), d_setup(fit.setup), d_found(found), d_rules(rules), d_out(out)
    {
        const auto [step, covariance] = fit.precision(found);
        d_sources.reserve(found.sources.size());
        for (int i = 0; i < int(found.sources.size()); ++i) {
            const band_set visible = bands_that_see(i);
            // Another method's error bar is at least its distance from the model's best angle.
            const double offset = rules.is_automatic ? 0 : step[i];
            d_sources.push_back({found.sources[i], fit.measure(i, visible), i,
                                 std::sqrt(std::max(covariance(i, i), offset * offset)), visible});
            if (const int row = found.sources.size() + i; d_setup.array.has_elevation())
                d_sources[i].tilt_variance =
                    std::max(covariance(row, row), rules.is_automatic ? 0 : step[row] * step[row]);
        }
    }

    void run()
    {
        add_users();
        target_list targets;
        for (const measured_source& path : d_sources)
            if (path.is_target() && in_view(path) && !is_clutter_residue(path) &&
                !(d_rules.is_automatic && is_ici(path)))
                targets.push_back(&path);
        sort_by_angle(targets);
        if (d_rules.is_automatic && int(targets.size()) > d_rules.targets.value_or(1))
            join_spread_sources(targets);
        if (d_rules.targets)
            keep_count(targets, *d_rules.targets);
        warn_of_fit(targets);
        std::vector<fused_target> fused;
        for (const measured_source* path : targets) {
            fused.push_back({*path, path->variance(), decibels(path->snr), {}});
            for (int band = 0; band < d_setup.band_count(); ++band)
                if (path->visible[band])
                    fused.back().detections.push_back({*path, band});
        }
        report_targets(d_setup, nullptr, fused, {}, d_out);
        for (const double power : d_found.channel_noise)
            d_out.channel_noise_db.push_back(decibels(power));
    }

private:
    using target_list = std::vector<const measured_source*>;

    static void sort_by_angle(target_list& targets)
    {
        std::sort(targets.begin(), targets.end(),
                  [](auto a, auto b) { return a->coordinate < b->coordinate; });
    }

    //! Point sources fit a spread source as a very close pair, or as a row strongest in its middle.
    bool is_one_spread_source(const target_list& row) const
    {
        if (row.size() == 2) {
            const double apart = d_setup.array.distance(*row[0], *row[1]);
            const double variance =
                std::max(d_fit.separation_variance(row[0]->index, row[1]->index), 0.0);
            return apart + std::min(2 * std::sqrt(variance), apart / 6) <
                   assumed::spread_pair_beams * d_setup.array.beamwidth();
        }
        const auto weaker = [](auto a, auto b) { return a->snr < b->snr; };
        const auto peak = std::max_element(row.begin(), row.end(), weaker);
        return row.size() > 2 && std::is_sorted(row.begin(), peak, weaker) &&
               std::is_sorted(row.rbegin(), std::make_reverse_iterator(peak), weaker) &&
               assumed::spread_peak * std::max(row.front()->snr, row.back()->snr) < (*peak)->snr;
    }

    //! Reports each spread source as one target at its centroid, with the spread as its error bar.
    void join_spread_sources(target_list& targets)
    {
        target_list joined;
        for (auto first = targets.begin(), end = first; first != targets.end(); first = end) {
            end = std::adjacent_find(first, targets.end(), [&](auto a, auto b) {
                return std::max(b->coordinate - a->coordinate, d_setup.array.distance(*a, *b)) >
                           assumed::spread_step_beams * d_setup.array.beamwidth() ||
                       (a->visible & b->visible).none();
            });
            end += end != targets.end();
            const target_list row(first, end);
            if (!is_one_spread_source(row)) {
                joined.insert(joined.end(), first, end);
                continue;
            }
            double power = 0, centre = 0, square = 0;
            for (const measured_source* part : row) {
                const double weight = std::max(part->snr, 1e-9);
                power += weight;
                centre += weight * part->coordinate;
                square += weight * (std::pow(part->coordinate, 2) + std::pow(part->deviation, 2));
            }
            measured_source& whole = d_sources[(*std::max_element(first, end, [](auto a, auto b) {
                                                   return a->snr < b->snr;
                                               }))->index];
            // A close pair's estimated waveforms are correlated, so take the power of their sum.
            whole.snr =
                power * (row.size() == 2 ? d_fit.relation(row[0]->index, row[1]->index).first : 1);
            whole.coordinate = centre / power;
            whole.deviation = std::sqrt(square / power - std::pow(whole.coordinate, 2));
            joined.push_back(&whole);
        }
        targets = joined;
    }

    //! The limit is also relative to the best band, as a faint source scores low in all its bands.
    band_set bands_that_see(int index) const
    {
        const band_set& held = d_found.sources[index].bands;
        if (held.count() == 1)
            return held;
        double gains[max_bands], best = 0;
        for (int band = 0; band < d_setup.band_count(); ++band) {
            gains[band] = held[band] ? d_fit.measure(index, only(band)).gain_nats : -INFINITY;
            best = std::max(best, gains[band]);
        }
        band_set visible;
        for (int band = 0; band < d_setup.band_count(); ++band)
            visible[band] =
                gains[band] >= std::min(assumed::visible_nats, best * assumed::visible_share);
        return visible.any() ? visible : held;
    }

    bool in_view(const measured_source& path) const
    {
        return d_setup.array.is_in_view(path, path.variance());
    }

    //! For a user whose direct path the model nulls: its angle is the best match to the nulled
    //! vector.
    void add_cluttered_user(int band)
    {
        std::vector<direction> echoes;
        for (const source& path : d_found.sources)
            if (d_fit.frame.squinting[band] && path.bands[band] &&
                int(echoes.size()) + 3 < d_setup.elements())
                echoes.push_back(path);
        const direct_path_match match = match_direct_path(d_fit.frame, band, echoes);
        measured_source path{user_source(d_setup, band, match), {}, -1, 0, only(band)};
        double noise = 0;
        for (const slice_model& subband : d_fit.slices)
            noise += subband.data.part->band == band
                         ? subband.noise / d_setup.frequency_index[band].size()
                         : 0;
        path.snr = match.power / d_setup.elements() / noise;
        const auto variance = d_setup.array.from_phase_errors(match.error_variance / 2, match);
        path.deviation = std::sqrt(variance.coordinate);
        path.tilt_variance = variance.tilt;
        path.is_mismatched = true;
        add_user(path);
    }

    void add_user(const measured_source& path)
    {
        user_estimate* user =
            report_user(d_setup, path.user_of, path, path.variance(), path.known, d_out);
        if (!user)
            return;
        user->snr_db = decibels(path.snr);
        const bool nulled =
            d_found.nulled[path.user_of] || (d_rules.is_automatic && path.is_mismatched);
        user->direct_path = nulled ? "nulled" : path.known ? "known" : "modelled";
        if (nulled && d_rules.is_automatic)
            d_out.method = "fml-nulled";
    }

    void add_users()
    {
        for (int band = 0; band < d_setup.band_count(); ++band) {
            if (const int index = d_found.user_index(band); index >= 0)
                add_user(d_sources[index]);
            else if (d_fit.frame.cluttered[band])
                add_cluttered_user(band);
            else if (d_setup.uplinks[band])
                d_out.silent_users.push_back(d_setup.bands[band].name);
        }
    }

    //! Inter-carrier interference (ICI): a frequency or timing offset leaks a user into other
    //! bands, mostly the nearest. A real echo has about the same power in all.
    bool is_ici(const measured_source& path)
    {
        for (const measured_source& user : d_sources) {
            const double reach =
                assumed::ici_deviations * std::hypot(path.deviation, user.deviation) +
                assumed::ici_beams * d_setup.array.beamwidth();
            if (!user.is_user() || path.snr > assumed::ici_ceiling * user.snr ||
                d_setup.array.distance(path, user) > std::min(reach, d_setup.array.beamwidth() / 2))
                continue;
            double least = INFINITY, most = 0;
            for (int band = 0; band < d_setup.band_count(); ++band) {
                if (d_fit.frame.bands[band] && band != user.user_of) {
                    const double snr = d_fit.measure(path.index, only(band)).snr;
                    least = std::min(least, snr);
                    most = std::max(most, snr);
                }
            }
            if (d_fit.frame.bands.count() > 2 && most < assumed::ici_unevenness * least &&
                !d_out.has(warn::user_timing))
                continue;
            d_out.warn(warn::spill,
                       "band " + d_setup.bands[user.user_of].name +
                           " leaks into others, so a weak source at its user's angle is not "
                           "reported");
            return true;
        }
        return false;
    }

    //! An IQ image has its source's conjugate response, in the band that mirrors the source's.
    bool may_be_image(const measured_source& path) const
    {
        const manifold& array = d_setup.array;
        if ((d_fit.frame.info.flags & frame_flags::images_checked) || path.visible.count() > 2)
            return false;
        return std::any_of(d_sources.begin(), d_sources.end(), [&](const measured_source& origin) {
            const direction mirror = array.opposite(origin);
            return path.snr < assumed::largest_image * origin.snr &&
                   array.distance(path, mirror) <
                       std::min(3 * std::hypot(path.deviation, origin.deviation),
                                array.beamwidth() / 10);
        });
    }

    //! A null from a short recording leaves a little of its clutter, which fits a source beside it.
    bool is_clutter_residue(const measured_source& path) const
    {
        const auto is_nulled = [&](const slice& part) {
            const cmatrix response = d_setup.array.steer(part.frequency, {path}).normalized();
            return !path.visible[part.band] ||
                   adjoint_product(span_of(part.nuisance), response).squaredNorm() >
                       assumed::same_path;
        };
        return d_fit.gain_nats(path.index) < d_fit.thresholds.nats &&
               std::all_of(d_fit.frame.slices.begin(), d_fit.frame.slices.end(), is_nulled);
    }

    void keep_count(target_list& targets, std::size_t wanted)
    {
        warn_of_count(targets.size(), wanted, d_out);
        if (targets.size() <= wanted)
            return;
        // An interferer in one band must not beat a target in all.
        const auto rank = [](auto path) { return std::pair(path->visible.count(), path->snr); };
        std::sort(targets.begin(), targets.end(),
                  [&](auto a, auto b) { return rank(a) > rank(b); });
        targets.resize(wanted);
    }

    void warn_of_fit(const target_list& targets)
    {
        double error = d_found.sizes.response;
        for (const measured_source* path : targets)
            error = std::max(error, path->error);
        if (d_rules.is_poor || d_fit.is_poor(error, d_found.sizes))
            warn_of_poor_fit(d_out);
        // With one free dimension, array errors cannot be told from a source too many or too few.
        const bool is_full =
            targets.size() > 1 && d_fit.misfit_nats() > d_fit.thresholds.nats &&
            std::all_of(d_fit.slices.begin(), d_fit.slices.end(),
                        [](const slice_model& subband) { return subband.free_dims() < 2; });
        for (const measured_source* path : targets) {
            if (is_full || d_fit.gain_nats(path->index) < d_fit.thresholds.nats)
                d_out.warn(warn::weak_evidence,
                           "a target may be false: the array's errors or the noise's colour could "
                           "have made it");
            if (may_be_image(*path))
                d_out.warn(warn::iq_image,
                           "a weak target mirrors a far stronger source, and may be its IQ image");
            for (const measured_source* partner : targets)
                if (partner < path &&
                    (path->visible & partner->visible & d_setup.downlinks).any() &&
                    d_fit.relation(path->index, partner->index).second > assumed::coherent_share)
                    d_out.warn(warn::coherent,
                               "two targets are fully coherent: they may be one source and its "
                               "reflection, a near source, or a fault in the calibration");
        }
    }

    frame_model& d_fit;
    const station& d_setup;
    const hypothesis& d_found;
    const report_rules& d_rules;
    result& d_out;
    std::vector<measured_source> d_sources;
};

} // namespace

void report(frame_model& fit, const hypothesis& found, const report_rules& rules, result& out)
{
    reporter(fit, found, rules, out).run();
}

} // namespace gr::hrf
