// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "echo.h"
#include "echo_search.h"
#include "static_paths.h"

namespace gr::hrf
{

//! From one band's dwell to its echoes and its user.
class band_analysis
{
public:
    band_analysis(const station& setup, const dwell_plan& plan, int band);

    //! Overwrites the values. `dead` has a column for each channel to leave out.
    void run(band_dwell& values, int frames, const cmatrix& dead);
    void skip();

    //! Rows of `range_bins`, each over `points` speeds; without ranges, all are alike.
    std::vector<float> range_doppler_map(int points) const;
    std::vector<float> doppler_profile(const echo& path, int points);

    band_echoes found;
    std::optional<first_path> user; //!< with its power over the noise
    //! In one channel, on the input's scale: the floor between the paths, and the paths' power.
    double floor_power = 0, echo_power = 0;
    bool is_range_zero_wrong = false;
    bool is_used = false;
    bool lacks_static_reference = false;

private:
    void focus(band_dwell& values);
    std::optional<subcarrier_nulls> transform_with_pilots(band_dwell& values, int rows,
                                                          const cmatrix& dead);
    void check_range_zero(int dims);
    void measure_floor(const std::vector<moving_path>& paths, double scale);
    echo echo_of(const moving_path& path) const;
    template <typename Power>
    rvector over_speeds(int points, Power power) const;

    const station& d_setup;
    const dwell_plan& d_plan;
    const int d_band;
    doppler_spectrum d_spectrum;
    clutter_map d_background;
    recent_paths d_recent;
    double d_reference_hz = 0; //!< the Doppler shift that the spectrum counts from
};

} // namespace gr::hrf
