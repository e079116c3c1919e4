// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/array/station.h"

#include <algorithm>

namespace gr::hrf
{

//! A target, or a user's direct path.
struct source : direction {
    band_set bands; //!< those that hold it
    region bounds;
    int user_of = -1;   //!< the band whose user it is
    bool known = false; //!< its azimuth is given, not estimated

    void aim(const direction& toward) { static_cast<direction&>(*this) = toward; }
    bool is_user() const { return user_of >= 0; }
    bool is_target() const { return !is_user(); }
};

//! The sources of a frame.
struct model {
    std::vector<source> sources;
    //! Uplinks whose direct path is nulled as measured, in place of a source.
    band_set nulled;
    bool tilted = false; //!< fit out-of-plane tilts as nuisance parameters

    //! How many unknowns each direction has.
    int axes(const manifold& array) const { return 1 + (tilted || array.has_elevation()); }

    //! The index of a band's user, or -1.
    int user_index(int band) const
    {
        for (std::size_t i = 0; i < sources.size(); ++i)
            if (sources[i].user_of == band)
                return i;
        return -1;
    }

    int target_count() const
    {
        return std::count_if(sources.begin(), sources.end(),
                             [](const source& s) { return s.is_target(); });
    }

    template <typename Predicate>
    void remove(Predicate unwanted)
    {
        sources.erase(std::remove_if(sources.begin(), sources.end(), unwanted), sources.end());
    }

    model without_source(int index) const
    {
        model rest = *this;
        rest.sources.erase(rest.sources.begin() + index);
        return rest;
    }
};

//! A band's user, at its known angle if it has one.
inline source user_source(const station& setup, int band, const direction& toward)
{
    const auto& known_deg = setup.bands[band].user_angle_deg;
    return {
        {known_deg ? setup.array.toward(*known_deg).coordinate : toward.coordinate, toward.tilt},
        only(band),
        setup.array.whole(),
        band,
        known_deg.has_value()};
}

inline source target_source(const station& setup, const direction& toward, const band_set& bands)
{
    return {toward, bands, setup.array.view()};
}

} // namespace gr::hrf
