#pragma once

#include "station.h"

#include <boost/container/small_vector.hpp>

namespace gr::hrf
{

class model_fit;

//! Allocates nothing for the usual number of bands.
template <typename Value>
using per_band = boost::container::small_vector<Value, 8>;

//! A score for each of some bands (see statistics.h), and their fusion.
struct band_scores {
    struct entry {
        int band;
        double snapshots;
        double score;
    };

    double fused() const;
    double best() const;
    //! The score from which one band counts as seeing the source.
    double seen_threshold() const { return std::min(seen_score, best() / 4); }

    static constexpr double seen_score = 3.5;

    per_band<entry> entries;
};

//! Decides which scores mean a source, at a set false-alarm rate.
class significance
{
public:
    //! A rate of 1 accepts everything.
    significance(const station& setup, double false_alarm_rate);

    //! Positive if the bands show a source together, or one of them does alone.
    double margin(const band_scores& scores) const
    {
        return std::max(scores.fused() - d_fused, scores.best() - d_single);
    }

    bool accepts_all() const { return std::isinf(d_fused); }

private:
    double d_fused, d_single;
};

//! What a band's residual looks like, in the model last evaluated.
struct residual_summary {
    double noise = 0;       //!< power in one dimension, free of array errors
    double free_values = 0; //!< that went into `noise`
    double echo_power = 0;
    double smear_power = 0; //!< of the echoes, that the sub-bands' width leaves unexplained
    //! Residual correlated with the sources, in units of its chance level for one value.
    double misfit = 0;
    double misfit_values = 0;

    double misfit_score() const;
};

//! How far the residual is from white noise.
struct roughness {
    double score = 0;
    double degrees = 0; //!< of freedom that the test had
    double excess = 0;  //!< the largest unexplained power of any band, over its noise
};

struct source_evidence {
    //! By the waveform that it alone has, or by power beyond what array errors could leak.
    band_scores scores;
    band_scores independent; //!< by its own waveform alone
    // For each of the bands that `scores` lists:
    per_band<double> snr;
    per_band<double> explained; //!< the power that it alone explains
    per_band<double> exposure;  //!< the share of its response that the other sources leave free
    double power = 0;           //!< its greatest in any band, on one antenna
    double gain = 0;            //!< the most power that it alone explains in a band, over the noise

    /*!
     * Whether other sources so overlap it, in its `entry`th band, that a low score is no sign
     * of absence. Leaving it out there would bias them.
     */
    bool is_shadowed(std::size_t entry) const { return exposure[entry] < 0.1; }
    //! Whether its `entry`th band shows it. A source that only the fusion reveals scores low in
    //! all.
    bool is_seen(std::size_t entry) const
    {
        return scores.entries[entry].score > scores.seen_threshold();
    }
};

//! What has been worked out about one evaluation of a model. Several stages ask the same.
struct evidence_memo {
    per_band<residual_summary> residuals;
    std::optional<roughness> roughnesses[2];
    std::vector<source_evidence> sources, leaky_sources;
    double leak_share = 0; //!< of `leaky_sources`

    void clear()
    {
        residuals.clear();
        roughnesses[0] = roughnesses[1] = {};
        sources.clear();
        leak_share = 0;
    }
};

// These describe the model last evaluated. What they refer to lasts until the next evaluation.

const per_band<residual_summary>& summarise_residuals(model_fit& fit);
roughness residual_roughness(model_fit& fit, bool independent);
//! `leak_share` is the share of the other echoes' power that array errors may leak.
const std::vector<source_evidence>& weigh_sources(model_fit& fit, int count, double leak_share);

} // namespace gr::hrf
