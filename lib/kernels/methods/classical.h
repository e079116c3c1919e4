// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "music.h"

namespace gr::hrf
{

enum class classical_kind { bartlett, capon, music, root_music, esprit };

// Both of these rely on equal steps between the elements.
constexpr bool finds_roots(classical_kind kind)
{
    return kind == classical_kind::root_music || kind == classical_kind::esprit;
}
inline bool is_smoothed(const estimator_options& options)
{
    return options.forward_backward || options.subarrays > 1;
}

/*!
 * Bartlett, Capon, MUSIC, root-MUSIC or ESPRIT on a frame that holds one band. In an uplink
 * it looks for one more source, and takes the strongest for the user.
 */
spectral_answer classical(classical_kind kind, model_fit& fit, const estimator_options& options,
                          int targets);

} // namespace gr::hrf
