// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "music.h"

#include <functional>
#include <string_view>

namespace gr::hrf
{

//! The input of a fixed method: one that is given the number of targets.
struct method_input {
    model_fit& fit; //!< holds the frame
    const estimator_options& options;
    const std::vector<band_set>& targets; //!< for each, the bands that see it
    //! Fused maximum likelihood, which starts from its last answer, with these bands' users nulled.
    std::function<model(const band_set& nulled)> run_fml;
};

struct method {
    using function = spectral_answer (*)(const method_input&);

    std::string_view name;
    function run = nullptr;       //!< null for those with an engine of their own
    function published = nullptr; //!< the paper's own steps
    bool is_one_band = false;     //!< it takes `band`, `forward_backward` and `subarrays`
    bool needs_uniform_line = false;
    bool needs_pilots = false;
};

const std::vector<method>& methods();
//! These throw std::invalid_argument, which names the option and the cause.
const method& find_method(std::string_view name);
void check_options(const station& setup, const estimator_options& options);

} // namespace gr::hrf
