// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "direction.h"
#include "kernels/math/matrix.h"
#include "measured_response.h"

#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

//! Elements on a uniform grid in a vertical plane, or on a uniform line. There may be holes.
struct lattice {
    double step_m = 0, rise_m = 0;
    std::vector<int> columns, rows; //!< each element's, from 0
};

/*!
 * The array manifold: the steering vector of each direction, at each steering frequency.
 *
 * A direction has two parameters, chosen so that the phases change at a nearly uniform rate. Its
 * coordinate is the sine of the azimuth from broadside if the array looks like a line from above,
 * and otherwise the azimuth in radians. Its tilt is 1 - cos(elevation) if the array is level, and
 * otherwise the elevation in radians.
 */
class manifold
{
public:
    manifold(const array_config& array, const std::vector<double>& frequencies_hz);

    int elements() const { return d_x.size(); }
    int frequencies() const { return d_wavenumbers.size(); }
    //! Whether the elements lie on a line, as seen from above.
    bool is_line() const { return d_is_line; }
    //! Whether it is an ideal, level uniform linear array (ULA), in channel order.
    bool is_uniform() const { return d_is_uniform && d_tables.empty(); }
    //! Null unless the elements lie on a lattice and have no measured response.
    const lattice* as_lattice() const
    {
        return d_lattice && d_tables.empty() ? &*d_lattice : nullptr;
    }
    double wavenumber(int frequency) const { return d_wavenumbers[frequency]; }
    bool has_elevation() const { return d_config.elevation_range_deg.has_value(); }
    //! Whether a source's elevation would change the response, though none is estimated.
    bool may_tilt() const { return d_is_level && !d_is_line && !has_elevation(); }

    direction toward(double angle_deg, double elevation_deg = 0) const;
    direction toward(const path_estimate& path) const
    {
        return toward(path.angle_deg, has_elevation() ? path.elevation_deg : 0);
    }
    //! The derivatives of the coordinate and the tilt, per degree of azimuth and of elevation.
    direction per_degree(double angle_deg, double elevation_deg) const;
    double angle_deg(const direction& toward) const;
    //! The cosine of its elevation.
    double level_share(const direction& toward) const { return split(toward.tilt).first; }
    //! Writes the angles and their standard deviations. That of a known azimuth is 0.
    void describe(const direction& toward, const direction_variance& variance, path_estimate& out,
                  std::optional<double> known_deg = {}) const;

    //! The field of view.
    const region& view() const { return d_view; }
    //! The field of view, widened as far as the array has no ambiguity.
    const region& whole() const { return d_whole; }
    //! From the peak of a beam to its first null, in the coordinate.
    double beamwidth() const { return d_beamwidth; }
    double tilt_beamwidth() const
    {
        return std::min(d_beamwidth * d_phase_slope / d_tilt_slope, 1.0);
    }
    //! The rms over the elements of d(phase) / d(coordinate), in radians.
    double phase_slope() const { return d_phase_slope; }
    double tilt_slope() const { return d_tilt_slope; }
    //! The variance of a direction that independent phase errors of the channels cause.
    direction_variance from_phase_errors(double phase_variance, const direction& toward) const;
    //! The rms phase change across the searched coordinates, and across the searched tilts. They
    //! measure how many independent beams a search tries, which sets its false-alarm rate.
    std::pair<double, double> roughness() const;

    //! The direction or its alias, if either is inside the bounds; otherwise the nearest bound.
    direction confine(direction toward, const region& bounds) const;
    //! The shortest move from one to the other.
    direction offset(const direction& from, const direction& to) const;
    //! In units of the coordinate. Tilts count only if elevations are estimated.
    double distance(const direction& a, const direction& b) const;
    //! from + share * step, confined to the bounds.
    direction moved(const direction& from, const direction& step, double share,
                    const region& bounds) const
    {
        return confine({from.coordinate + share * step.coordinate, from.tilt + share * step.tilt},
                       bounds);
    }
    //! The direction at distance `length` from `anchor`, on the side of `near`.
    direction apart_from(const direction& anchor, const direction& near, double length,
                         const region& bounds) const;
    //! The direction whose ideal response is the conjugate.
    direction opposite(const direction& toward) const
    {
        return {d_is_line ? -toward.coordinate : toward.coordinate + pi,
                d_is_level ? toward.tilt : -toward.tilt};
    }
    //! Whether it is in the field of view, or outside by no more than its uncertainty.
    bool is_in_view(const direction& toward, const direction_variance& variance = {}) const;
    //! Whether a grating lobe of this direction lies in the field of view.
    bool has_alias_in_view(const direction& toward) const;

    //! Each element's ideal phase, from the array's centre.
    rvector phases(int frequency, const direction& toward) const;
    //! Writes the response and, if asked, its derivatives by the coordinate and by the tilt.
    void steer(int frequency, const direction& toward, cf64* response, cf64* slope = nullptr,
               cf64* tilt_slope = nullptr) const;
    cmatrix steer(int frequency, const std::vector<direction>& directions) const;
    double elevation_rad(double tilt) const;
    //! The response at any frequency and angle. Its phase reference is the origin, not the array's
    //! centre.
    void respond(double frequency_hz, double angle_deg, double elevation_deg, cf64* response) const;

private:
    void place_elements();
    void find_line(double view_centre_rad);
    void find_lattice();
    void find_whole(double wavenumber);
    void find_tilts(double wavenumber);
    double widest_gap_m(bool from_above) const;
    //! The cosine and the sine of the elevation, as they scale the phases.
    std::pair<double, double> split(double tilt) const;
    const measured_response* table_at(double frequency_hz) const;
    void apply_table(int frequency, const direction& toward, cf64* response, cf64* slope,
                     cf64* tilt_slope) const;

    array_config d_config;
    rvector d_x, d_y, d_z; //!< from the centre; for a line, d_x is along it
    std::vector<double> d_wavenumbers;
    std::vector<measured_response> d_tables;
    std::vector<int> d_table_of; //!< for each frequency, its index in d_tables
    std::optional<lattice> d_lattice;
    bool d_is_line = false, d_is_level = true, d_is_uniform = false;
    double d_broadside_rad = 0;
    double d_side = 1;         //!< +1 if a level array looks up, -1 if down
    double d_alias_period = 0; //!< a lattice's grating-lobe spacing, in the coordinate
    double d_period = 0;       //!< of the coordinate; 0 if the response never repeats
    region d_view, d_whole;
    double d_beamwidth, d_phase_slope, d_tilt_slope;
};

} // namespace gr::hrf
