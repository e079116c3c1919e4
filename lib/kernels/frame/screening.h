// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "frame_data.h"
#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

//! The checks that every method starts with.
class screening
{
public:
    explicit screening(bool health) : d_health(health) {}

    /*!
     * Loads the frame, warns of what the front end noticed, and nulls dead channels. Returns why
     * the frame cannot be used, or nothing. `info`, if given, takes the place of the items' own.
     */
    std::optional<warning> run(frame_data& frame, const void* const* items, const frame_info* info,
                               result& out);

private:
    bool d_health;
    bool d_retuned = false;
};

//! Puts the channels and their delays into the warning that some are late.
void name_late_channels(const std::vector<float>& delays_samples, result& out);
void warn_of_count(std::size_t found, std::size_t wanted, result& out);

constexpr const char* poor_fit_warning =
    "poor fit: the model leaves power unexplained; check the calibration, the geometry, the "
    "sources' distance and the number of targets";
constexpr const char* alias_warning =
    "an angle is ambiguous: a grating lobe of it lies in the field of view";

} // namespace gr::hrf
