// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/math/matrix.h"

#include <gnuradio/hrf/config.h>

#include <algorithm>
#include <functional>

namespace gr::hrf
{

/*!
 * One axis of a band's grid, along which a path's phase advances at a steady rate: its subcarriers,
 * where the rate is minus the delay in seconds, or its symbols, where it is the Doppler shift in
 * hertz.
 */
struct grid_axis {
    //! `positions` ascend, in hertz or seconds; `indices` count subcarriers or symbols.
    grid_axis(const std::vector<int>& indices, const std::vector<double>& positions);
    //! An axis of `size` values that respond as `shape` says, to a rate that counts in cells.
    grid_axis(int size, std::function<cmatrix(double)> shape)
        : offsets(rvector::Zero(size)), cell(1), shape(std::move(shape))
    {
    }

    int size() const { return offsets.size(); }
    //! Two columns: exp(j 2 pi rate offset), and its derivative.
    cmatrix response(double rate) const;
    //! The same rate within a period from `lowest`.
    double wrap(double rate, double lowest) const
    {
        return period > 0 ? rate - period * std::floor((rate - lowest) / period) : 0;
    }
    //! Writes each value to its slot. It leaves the other slots alone, so zero padding stays zero.
    void scatter(const cf32* values, cf32* padded) const
    {
        const int count = size();
        if (slots.back() + 1 == count)
            std::copy_n(values, count, padded);
        else
            for (int k = 0; k < count; ++k)
                padded[slots[k]] = values[k];
    }

    rvector offsets;        //!< from their mean
    std::vector<int> slots; //!< on an even grid that holds them all
    double period = 0;      //!< of the rate; 0 for a single sample, which measures none
    double cell = 0;        //!< its resolution
    double roughness = 0;   //!< rms phase slope times the period
    std::function<cmatrix(double)> shape;
};

} // namespace gr::hrf
