// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_search.h"
#include "joint_fit.h"
#include "kernels/array/station.h"

#include <deque>

namespace gr::hrf
{

//! One band as the search sees it.
struct pilot_band_state {
    pilot_band_state(const station& setup, int index, const pilot_band& layout)
        : index(index), fit(setup.array, setup.frequency_index[index][0], layout),
          search(fit, setup.coarse)
    {
    }

    //! The direct path, whether it is fitted or nulled; null if the user is silent.
    const pilot_path* direct() const
    {
        return nulled ? &*nulled : direct_index >= 0 ? &fit.paths[direct_index] : nullptr;
    }
    const pilot_path* path_of(int target) const;
    //! After the direct path, if there is one.
    double delay_s(const pilot_path& path) const;

    int index;
    band_fit fit;
    band_search search;
    double threshold = 0;      //!< for a path anywhere
    double cell_threshold = 0; //!< for a path in a known direction
    bool used = true;
    bool wrong_pilots = false;
    bool is_crowded = false;              //!< it holds more than paths can explain
    double noise = 1;                     //!< without the paths' mismatch residual
    std::vector<pilot_path> strong_paths; //!< the last frame's echoes, far over the threshold
    std::optional<pilot_path> strong_direct;
    double last_noise = 0;    //!< the last frame's
    double power_scale = 1;   //!< of the fit over the frame's covariance
    double ici_power = 0;     //!< the most inter-carrier interference (ICI) in one beam
    double direct_error = 0;  //!< the response error that the direct path shows
    double direct_misfit = 0; //!< likewise, if the echoes in its cell count as errors too
    //! The direct path's coordinate, with every target fitted in its cell; NaN unless it dominates.
    double unbiased_direct = NAN;
    bool stale = false; //!< the last scan is of another residual
    int direct_index = -1;
    std::optional<pilot_path> nulled;
};

/*!
 * Finds the paths of all bands, and associates them into targets.
 *
 * Strong paths are found band by band, by CLEAN-like successive fitting, and associated by angle.
 * Targets too weak for any one band are then found in the noncoherent sum of the bands' best cells.
 */
class pilot_search
{
public:
    pilot_search(const station& setup, const pilot_config& config);
    void set_false_alarm_rate(double rate);

    //! The bands must be loaded. With `wanted`, weaker targets are accepted up to that count.
    void run(std::optional<int> wanted);

    //! Whether a target's echo may be merged with the band's direct path, and so pull at its angle.
    bool may_hide_an_echo(const pilot_band_state& band) const;

    std::deque<pilot_band_state> bands;
    std::vector<pilot_target> targets;
    double array_error = 0; //!< see error_sizes::response

private:
    //! As the paths' mismatch residuals show it; or 0.
    double response_error(std::optional<int> target = {}) const;
    //! From the users' direct paths, if there are any.
    double shown_array_error() const;
    std::vector<band_fit*> fits();
    double mismatch_at(const pilot_band_state& band, const pilot_path& path, double share) const;
    double mismatch_at(const pilot_band_state& band, const pilot_path& path) const;
    bool add_path(pilot_band_state& band);
    enum class finding { path, misfit, nothing };
    finding try_strongest(pilot_band_state& band);
    void extract(pilot_band_state& band, bool may_hold_more = true);
    bool is_transmit_leakage(pilot_band_state& band);
    bool resume(pilot_band_state& band);
    bool resume_direct(pilot_band_state& band);
    double likely_rise(const pilot_band_state& band, const direction& toward) const;
    void remember(pilot_band_state& band) const;
    bool is_strong(const pilot_band_state& band, const pilot_path& path) const;
    bool is_at_the_array(const pilot_band_state& band, const pilot_path& path) const;
    void extract_downlink(pilot_band_state& band);
    void extract_uplink(pilot_band_state& band);
    bool needs_null(pilot_band_state& band, const cmatrix& covariance) const;
    void choose_direct(pilot_band_state& band) const;
    double angle_misfit(const pilot_path& path, const pilot_target& target) const;
    void associate_band(pilot_band_state& band);
    bool is_leftover(const pilot_band_state& band, const pilot_path& path) const;
    void add_faint_paths();
    bool add_weak_target(double threshold);
    bool is_unresolved(int target, double error) const;
    bool drop_mismatch_artefact();
    void refine();

    const station& d_setup;
    double d_round_trip_s;
    double d_fused_threshold = 0, d_hinted_threshold = 0;
};

} // namespace gr::hrf
