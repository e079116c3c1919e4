#include "labels.h"

namespace gr::hrf
{
namespace
{

constexpr double same_direction = 0.12; // beamwidths
constexpr double like_an_echo = 4;      // times the same target's power in another band

//! The strongest source that only this band holds, apart from `skipped`; or -1.
int strongest_own(const model& current, const std::vector<source_evidence>& evidence, int band,
                  int skipped = -1)
{
    int best = -1;
    for (int i = 0; i < int(current.sources.size()); ++i)
        if (i != skipped && current.sources[i].bands == only(band) &&
            !current.sources[i].is_leak() && (best < 0 || evidence[i].power > evidence[best].power))
            best = i;
    return best;
}

bool merge_twins(const manifold& array, model& current,
                 const std::vector<source_evidence>& evidence)
{
    // A band's first guess at its user may have landed on an echo.
    const auto may_be_echo = [&](int index, int twin) {
        const source& own = current.sources[index];
        return own.is_target() || (own.is_user() && !own.known &&
                                   evidence[index].power < like_an_echo * evidence[twin].power &&
                                   (!current.sources[twin].is_user() ||
                                    strongest_own(current, evidence, own.user_of, index) >= 0));
    };
    for (int i = 0; i < int(current.sources.size()); ++i) {
        for (int j = 0; j < i; ++j) {
            source &kept = current.sources[j], &twin = current.sources[i];
            if ((kept.bands & twin.bands).any() ||
                array.distance(kept.coordinate, twin.coordinate) >
                    same_direction * array.beamwidth() ||
                !may_be_echo(i, j) || !may_be_echo(j, i))
                continue;
            kept.bands |= twin.bands;
            kept.user_of = -1;
            current = current.without_source(i);
            return true;
        }
    }
    return false;
}

} // namespace

bool relabel(model_fit& fit, model& current)
{
    const auto evidence = weigh_sources(fit, current.sources.size(), 0);
    if (merge_twins(fit.setup.array, current, evidence))
        return true;
    bool changed = false;
    for (int band = 0; band < fit.setup.band_count(); ++band) {
        if (!fit.setup.uplinks[band] || current.nulled[band] ||
            fit.setup.bands[band].user_angle_deg)
            continue;
        const int user = current.user_index(band),
                  strongest = strongest_own(current, evidence, band);
        if (strongest == user || strongest < 0)
            continue;
        if (user >= 0)
            current.sources[user].user_of = -1;
        current.sources[strongest].user_of = band;
        changed = true;
    }
    return changed;
}

} // namespace gr::hrf
