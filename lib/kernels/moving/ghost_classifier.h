// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "assumptions.h"
#include "echo.h"
#include "kernels/array/manifold.h"

namespace gr::hrf
{

//! How an echo relates to a body in the same band.
enum class echo_class {
    none,
    part,   //!< of the same body, or what its fit left
    bounce, //!< by a wall on the way out, so from the same direction
    image,  //!< by a wall on the way in
};

//! Tells a band's bodies from their parts and their multipath ghosts. See docs/moving.md.
class ghost_classifier
{
public:
    ghost_classifier(const manifold& array, const band_echoes& band);

    struct label {
        const echo* body; //!< the echo itself, if it is a body's main echo
        echo_class kind;
    };

    const label& of(const echo& path) const { return d_labels[&path - d_band.echoes.data()]; }
    //! The earliest strong echo of a body.
    const echo& front(const echo& body) const;
    //! Rms, about that rate and by power, over a body and its parts: wheels, limbs and corners.
    double rate_spread_mps(const echo& body, double rate_mps) const;

private:
    echo_class relate(const echo& body, const echo& path) const;
    const echo* factor_of(const echo& path) const;
    bool is_part(const echo& body, const echo& path) const;
    bool slows_like_a_mirror(const echo& body, const echo& path) const;
    bool bounces_twice(const echo& body, const echo& path) const;
    bool is_part_of_an_image(const echo& body, const echo& path) const;
    bool follows_an_image(const echo& body, const echo& path) const;
    bool has_reverse(const echo& body, const echo& path) const;

    const manifold& d_array;
    const band_echoes& d_band;
    std::vector<label> d_labels;
};

//! Whether two directions agree within their errors and this share of a beamwidth.
bool share_direction(const manifold& array, const echo& a, const echo& b,
                     double beams = assumed::same_way_beams);

} // namespace gr::hrf
