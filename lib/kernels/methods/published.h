// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "music.h"

namespace gr::hrf
{

// The paper's own steps, with only its misprints corrected. `targets` lists, for each
// target, the bands that see it. Numbers in brackets are the equations of arXiv 2303.05722.

//! Algorithm 1: start as if there were no users, then alternate one-dimensional searches.
model published_fml(model_fit& fit, const std::vector<band_set>& targets, int iterations);

//! Algorithm 2: project, then fuse. The frame must hold a downlink. The cost is h or,
//! if the options name an uplink, its g.
spectral_answer published_fused_music(const frame_data& frame, const std::vector<band_set>& targets,
                                      const estimator_options& options);

} // namespace gr::hrf
