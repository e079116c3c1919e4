// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/array/station.h"

namespace gr::hrf
{

//! A sum over slices of a^H N a, or of a^H N a / a^H D a, to be minimised over directions.
class cost_function
{
public:
    explicit cost_function(const station& setup) : d_setup(&setup) {}

    void add(int frequency, cmatrix numerator, cmatrix denominator = {});
    bool empty() const { return d_terms.empty(); }

    rvector on(const search_grid& grid) const;
    double at(const direction& toward) const;

    //! The deepest minima, refined off the grid. There may be fewer than `count`.
    std::vector<direction> minima(int count, const region& bounds) const;
    direction minimum(const region& bounds) const { return minima(1, bounds)[0]; }
    //! `reach` is in units of the coordinate.
    direction minimum_near(direction start, double reach, const region& bounds) const;

private:
    struct term {
        int frequency;
        cmatrix numerator, denominator;
        double guard; //!< keeps the ratio finite where both forms vanish
    };

    const station* d_setup;
    std::vector<term> d_terms;
};

} // namespace gr::hrf
