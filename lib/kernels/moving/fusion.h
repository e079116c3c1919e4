// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "echo.h"
#include "kernels/array/station.h"
#include "wall_map.h"

namespace gr::hrf
{

//! What moves in one direction, as all the bands show it.
struct mover : direction {
    const echo* in_band(int band) const;

    std::vector<const echo*> echoes; //!< one for each band that sees it; the first found it
    double variance = 0;             //!< of its coordinate
    int image_of = -1;               //!< for an image, its target's index
    double rate_spread_mps = 0;      //!< rms, over its parts in the band that found it
    bool may_be_folded = false;
};

struct fused_scene {
    std::vector<mover> movers;
    band_set nonstationary; //!< left out, since their clutter moves
};

fused_scene fuse(const station& setup, const std::vector<const band_echoes*>& bands,
                 wall_map& walls);

} // namespace gr::hrf
