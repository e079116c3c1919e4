// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "manifold.h"

namespace gr::hrf
{

struct peak : direction {
    double value;
};

//! A set of directions, on which it evaluates quadratic forms a^H M a. It has a row of the same
//! coordinates for each tilt.
class search_grid
{
public:
    //! Evenly spaced over the whole manifold, and one step beyond.
    search_grid(const manifold& array, int points_per_beamwidth);
    //! Any coordinates, over the tilts in view; peaks() and value_at() do not apply to these.
    search_grid(const manifold& array, std::vector<double> coordinates);

    int size() const { return columns() * d_tilts.size(); }
    int columns() const { return d_coordinates.size(); }
    double step() const { return d_coordinates[1] - d_coordinates[0]; }

    //! `form` is Hermitian.
    void evaluate(int frequency, const cmatrix& form, rvector& values) const;

    //! The local maxima inside the bounds or on them, interpolated, highest first.
    std::vector<peak> peaks(const rvector& values, const region& bounds) const;
    double value_at(const rvector& values, const direction& toward) const;
    int nearest(const direction& toward) const;
    //! For each coordinate, the maximum over the tilts.
    rvector highest(const rvector& values) const;

private:
    search_grid(const manifold& array, std::vector<double> coordinates, std::vector<double> tilts);
    std::vector<direction> directions() const;
    void evaluate_on_lattice(int frequency, const cmatrix& form, rvector& values) const;
    void evaluate_by_pairs(int frequency, const cmatrix& form, rvector& values) const;

    const manifold& d_array;
    std::vector<double> d_coordinates, d_tilts;
    //! Tables for each frequency, built on first use: a lattice's cosines and sines, or else the
    //! products of each pair of elements. Where those are too many, d_responses is used.
    mutable std::vector<rmatrix> d_factors;
    mutable std::vector<cmatrix> d_responses;
    mutable cmatrix d_image;
    mutable rvector d_pairs;
};

} // namespace gr::hrf
