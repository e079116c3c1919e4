// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_fit.h"
#include "cell_transform.h"
#include "kernels/array/search_grid.h"

namespace gr::hrf
{

//! The delay-Doppler spectrum of a band's residual, on every element.
class cell_map
{
public:
    cell_map(const band_fit& fit, int delay_bins);
    //! For these elements; the power adds to that of the ones before `first`.
    void compute(int first, int end);

    int delay_bins() const { return d_delay_bins; }
    int doppler_bins() const { return d_doppler_bins; }
    //! Cells count along the delay first. The power is the sum over the elements.
    const std::vector<float>& power() const { return d_power; }
    //! Scaled so that noise keeps its power.
    cvector values(int cell) const;
    pilot_path path_at(int cell, const direction& toward) const;

private:
    const band_fit& d_fit;
    int d_delay_bins, d_doppler_bins;
    cell_transform d_transform;
    volk::vector<cf32> d_values;
    std::vector<float> d_power;
};

//! Looks through a band's residual for one more path.
class band_search
{
public:
    band_search(band_fit& fit, const search_grid& grid);

    //! With `only_strong`, a cell that stands out on one element is taken without a whole scan.
    void scan(bool only_strong = false);
    bool is_partial() const { return d_is_partial; }

    //! In each direction, the power of the best cell over that direction's CFAR noise.
    const rvector& profile() const { return d_profile; }
    //! The direction of the next path, and its score.
    peak strongest() const;
    //! The path in the best cell of a direction.
    pilot_path best_at(const direction& toward) const;
    //! The factor by which that path's score would rise off the grid. It needs a whole scan.
    double rise_between_cells(const direction& toward) const;
    //! The CFAR noise: the residual's power in a direction, with interference and unequal noise.
    double noise_at(const direction& toward) const { return d_grid.value_at(d_noise, toward); }
    //! The excess of the noisiest direction over the median one, as a share of that median.
    double unexplained() const;

private:
    band_fit& d_fit;
    const search_grid& d_grid;
    cell_map d_map;
    rvector d_profile, d_noise;
    std::vector<std::int64_t> d_best_cell;
    std::vector<int> d_cells;
    bool d_is_partial = false;
};

//! No beam of a cell exceeds its power on all elements, so only the strongest cells get beams.
constexpr std::size_t cells_to_steer = 64;

//! Enough to put two bins in each resolution cell.
int padded_size(const grid_axis& axis);

} // namespace gr::hrf
