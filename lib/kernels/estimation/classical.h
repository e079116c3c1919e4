#pragma once

#include "music.h"

namespace gr::hrf
{

bool is_classical(const std::string& method);
//! Whether these options rely on equal steps between the elements.
bool needs_uniform_line(const estimator_options& options);

/*!
 * Bartlett, Capon, MUSIC, root-MUSIC or ESPRIT on a frame that holds one band. In an uplink
 * it looks for one more source, and takes the strongest for the user.
 */
spectral_answer classical(model_fit& fit, const estimator_options& options, int targets);

} // namespace gr::hrf
