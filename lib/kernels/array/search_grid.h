// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "manifold.h"

namespace gr::hrf
{

struct peak {
    double coordinate;
    double value;
};

//! A set of directions, on which it evaluates quadratic forms a^H M a.
class search_grid
{
public:
    //! Evenly spaced over the whole manifold, and one step beyond.
    search_grid(const manifold& array, int points_per_beamwidth);
    //! Any directions; peaks() and value_at() do not apply to these.
    search_grid(const manifold& array, std::vector<double> coordinates);

    int size() const { return d_coordinates.size(); }
    double step() const { return d_coordinates[1] - d_coordinates[0]; }

    //! `form` is Hermitian.
    void evaluate(int frequency, const cmatrix& form, rvector& values) const;

    //! The local maxima inside the bounds or on them, interpolated, highest first.
    std::vector<peak> peaks(const rvector& values, interval bounds) const;
    double value_at(const rvector& values, double coordinate) const;

    int nearest(double coordinate) const;

private:
    const manifold& d_array;
    std::vector<double> d_coordinates;
    //! For each frequency, once used: a uniform line's cosines and sines, or all responses.
    mutable std::vector<rmatrix> d_steps;
    mutable std::vector<cmatrix> d_responses;
    mutable cmatrix d_image;
};

} // namespace gr::hrf
