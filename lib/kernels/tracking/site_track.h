// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "body_filter.h"

#include <cstdint>

namespace gr::hrf
{

//! A mean that forgets: plain at first, and then over `span_s`.
struct fading_mean {
    void add(double sample, double step_s, double span_s)
    {
        mean += (sample - mean) * std::max(1 / ++count, std::min(step_s / span_s, 1.0));
    }

    double mean = 0, count = 0;
};

//! What one link has shown of a track.
struct link_evidence {
    fading_mean hits;        //!< the probability that an echo was the track's, where one could be
    fading_mean expected;    //!< what that would be for a body
    fading_mean strength_db; //!< of its echoes
    fading_mean over_usual_db, behind, mirrored, flutter;
    int station = 0;
    bool is_uplink = false;
};

//! Something that gives echoes, and the evidence on what it is.
struct site_track {
    //! Log odds of a body against each rival hypothesis; docs/site.md has the model.
    double against_flutter() const;
    double against_image() const;
    //! Against all of them together.
    double score() const;
    link_evidence& evidence_of(int link, int station, bool is_uplink);
    void note_travel();
    bool has_stopped() const;

    body_filter filter;
    std::uint64_t serial = 0, id = 0; //!< the id is 0 until it is first believed
    double against_chance = 0;
    double travel_nats = 0;
    fading_mean speed_mps; //!< while it moved
    double prior_nats = 0; //!< of a body against an image
    bool is_given = false; //!< the site says that a body starts there
    bool is_believed = false;
    bool has_company = false; //!< something else has given echoes, so it could be an image
    int hits = 1;
    double hit_s = 0;
    double notched_s = -INFINITY,
           clear_s = -INFINITY; //!< when a link last had it in MTI's notch, and not
    double unseen_s = 0;        //!< since its last echo, as far as some link could have had one
    body_filter at_birth;
    std::pair<double, double> elevation_deg{NAN, NAN}; //!< of its last echo, and the deviation
    std::map<int, link_evidence> links;
    std::vector<std::pair<double, double>> doppler; //!< the range rate and score of its last echoes
    int doppler_link = -1;
    double doppler_s = 0;
};

} // namespace gr::hrf
