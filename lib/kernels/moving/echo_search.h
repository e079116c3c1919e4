// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "clutter_map.h"
#include "kernels/array/station.h"
#include "kernels/pilots/band_fit.h"

namespace gr::hrf
{

//! A path in a band's Doppler spectrum. Its Doppler counts in cells.
struct moving_path : pilot_path {
    double energy = 0;         //!< in the spectrum
    double noise = 0;          //!< the CFAR noise around it
    double mismatch = 0;       //!< the residual energy in its cell, for each free dimension
    bool is_unnotched = false; //!< it was fitted against the background, so it may stand still
    bool is_hole = false;      //!< in the background, where something has left
};

//! Of the last few dwells.
using recent_paths = std::deque<std::vector<moving_path>>;

struct echo_thresholds {
    double sure, faint; //!< over the noise
    double depth;       //!< the share of a path's energy that its fit may leave beside it
};

//! Finds a Doppler spectrum's paths by CLEAN-like successive fitting of the bins round each peak.
class echo_search
{
public:
    //! `dead` has a column for each channel to leave out; `nulls` may be null.
    echo_search(const station& setup, int band, doppler_spectrum& spectrum, const cmatrix& dead,
                const subcarrier_nulls* nulls, const echo_thresholds& thresholds);

    //! Finds the slow paths again, without MTI's notch, and with them what stands still.
    void search_standing(const foreground& standing, recent_paths& recent);
    Eigen::MatrixXcf clutter_without_movers() const;

    std::vector<moving_path> paths;
    double unexplained = 0; //!< the energy that the fitted bins still hold, beyond their noise

private:
    struct cell {
        bool operator>(const cell& rival) const { return power > rival.power; }
        float power;
        int doppler, delay;
    };
    struct separation {
        double beams, delays, dopplers;
    };
    struct zone;

    std::vector<cell> seeds();
    peak steer(const cvector& values, rvector& beams) const;
    separation between(const pilot_path& from, const pilot_path& to) const;
    double spurs(const moving_path& from, const pilot_path& at) const;
    double misfit(const moving_path& from, const pilot_path& at) const;
    bool is_sidelobe(const cell& seed) const;
    double noise_along_doppler(const pilot_path& at);
    void mark_holes(int first, recent_paths& recent);
    Eigen::MatrixXcf plane_of(const pilot_path& path) const;

    const station& d_setup;
    const int d_frequency;
    doppler_spectrum& d_spectrum;
    const cmatrix& d_dead;
    const subcarrier_nulls* const d_nulls;
    const echo_thresholds d_thresholds;
    const double d_squint; //!< see station::beam_squint()
    rvector d_norms;       //!< of each direction's response, after the nulls
};

//! A cut along Doppler through the map, at one direction and one `rate` (minus the delay).
class doppler_cut
{
public:
    doppler_cut(const manifold& array, int frequency, doppler_spectrum& spectrum,
                const direction& toward, double rate);
    float power(int bin) const;

private:
    doppler_spectrum& d_spectrum;
    Eigen::MatrixXcf d_wave;
};

} // namespace gr::hrf
