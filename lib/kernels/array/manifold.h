// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/matrix.h"

#include <gnuradio/hrf/config.h>

namespace gr::hrf
{

struct interval {
    double low, high;

    bool holds(double value) const { return low <= value && value <= high; }
    double width() const { return high - low; }
};

//! Where a path comes from, in the manifold's terms.
struct direction {
    double coordinate;
    //! 1 - cos(elevation), which shrinks every phase. A line cannot tell it from the coordinate.
    double tilt = 0;
};

/*!
 * The array's response to a direction, at each steering frequency.
 *
 * Directions are coordinates in which the response changes at an even rate: the sine of
 * the angle from broadside for a line of elements, and the angle in radians otherwise.
 */
class manifold
{
public:
    manifold(const array_config& array, const std::vector<double>& frequencies_hz);

    int elements() const { return d_x.size(); }
    int frequencies() const { return d_wavenumbers.size(); }
    bool is_line() const { return d_is_line; }
    //! A line with equal steps, in channel order.
    bool is_uniform() const { return d_step_m != 0; }
    //! Phase from one element of a uniform line to the next, for a unit coordinate.
    double phase_step(int frequency) const { return d_wavenumbers[frequency] * d_step_m; }

    double coordinate(double angle_deg) const;
    double coordinate_per_degree(double angle_deg) const;
    double angle_deg(double coordinate) const;
    double std_deg(double coordinate, double std) const;

    //! The field of view.
    interval view() const { return d_view; }
    //! All the directions that the array can tell from those in view.
    interval whole() const { return d_whole; }
    //! From the peak of a beam to its first null.
    double beamwidth() const { return d_beamwidth; }
    //! Rms over the elements of the phase's slope, in radians for a unit coordinate.
    double phase_slope() const { return d_phase_slope; }

    //! The same direction inside the bounds if there is one, or else the nearest bound.
    double confine(double coordinate, interval bounds) const;
    //! The shortest move from one to the other.
    double offset(double from, double to) const;
    double distance(double a, double b) const { return std::abs(offset(a, b)); }
    //! Or so near it that noise may have put it outside.
    bool is_in_view(double coordinate, double std) const;
    bool has_alias_in_view(double coordinate) const;

    //! Each element's phase, from the array's centre.
    rvector phases(int frequency, double coordinate) const;
    //! Writes the response and, if asked, its derivatives by the coordinate and by the tilt.
    void steer(int frequency, const direction& toward, cf64* response, cf64* slope = nullptr,
               cf64* tilt_slope = nullptr) const;
    cmatrix steer(int frequency, const std::vector<double>& coordinates) const;
    //! The response at any frequency, with its phase at the origin and not at the array's centre.
    void respond(double frequency_hz, double angle_deg, cf64* response) const;

private:
    void steer_at(double wavenumber, const direction& toward, cf64* response, cf64* slope,
                  cf64* tilt_slope) const;
    void find_line(double view_centre_rad);
    void find_whole(double wavenumber);

    rvector d_x, d_y; //!< for a line, d_x is along it
    std::array<double, 2> d_centre_m;
    std::vector<double> d_wavenumbers;
    std::array<double, 2> d_view_deg;
    bool d_is_line = false;
    double d_broadside_rad = 0, d_step_m = 0;
    double d_period = 0; //!< of the coordinate; 0 if the response never repeats
    interval d_view, d_whole;
    double d_beamwidth, d_phase_slope;
};

} // namespace gr::hrf
