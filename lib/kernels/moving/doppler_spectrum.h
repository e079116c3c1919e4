// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "band_dwell.h"
#include "doppler_window.h"

#include <optional>

namespace gr::hrf
{

//! Takes a band's (element, subcarrier) values to (element, delay bin), and noise keeps its power.
class delay_transform
{
public:
    delay_transform(const grid_axis& subcarriers, int elements);

    int bins() const { return d_bins; }
    //! The rate along the subcarriers that a bin stands for.
    double rate(double bin) const;
    int bin_of(double rate) const;
    //! Writes each bin's power, summed over the elements, and if asked the values too.
    void run(const cf32* plane, float* power, cf32* values = nullptr);

private:
    const grid_axis& d_subcarriers;
    const int d_elements, d_bins;
    fft d_fft;
};

//! One band's Doppler spectrum, after static clutter and its drift are removed. Its range-Doppler
//! map holds the power that a fit would give a path, half a bin above each Doppler bin.
class doppler_spectrum
{
public:
    explicit doppler_spectrum(const band_rows& band, int elements);

    //! In place, on the first `rows`.
    void transform(band_dwell& band, int rows);
    //! `dims` is how many spatial dimensions hold noise, after the nulls.
    void make_map(int dims);

    int rows() const { return window->rows(); }
    double cell_hz() const { return 1 / (rows() * window->step_s); }
    int wrap(int bin) const { return (bin % rows() + rows()) % rows(); }
    //! (element, subcarrier) values of any bin, as they are fitted.
    const cf32* bin(int index) const { return d_values + wrap(index) * d_plane; }
    //! The same under the map's Hann window. They last until the next call.
    const cf32* mapped(int index);
    float power(int index, int delay) const { return d_map[wrap(index) * delays.bins() + delay]; }

    const band_rows& band;
    delay_transform delays;
    std::optional<doppler_window> window;
    //! What MTI removed, as (subcarrier, element): the multiples of the window's response at zero
    //! Doppler, and of that response's derivative.
    Eigen::MatrixXcf clutter, drift;
    std::vector<float> clutter_energy; //!< removed from each delay bin
    double noise = 0;                  //!< in one direction of one cell of the map
    //! The CFAR noise of each Doppler bin and each delay bin, which spurs and phase noise raise.
    std::vector<float> bin_noise, delay_noise;

private:
    void remove_static_clutter(band_dwell& values);
    void transform_uneven(band_dwell& values);
    void keystone(const cf32* column, double stretch, cf32* out) const;

    const std::size_t d_plane;
    const cf32* d_values = nullptr;
    std::vector<cf32> d_mapped, d_columns;
    std::vector<float> d_map;
};

//! Reorders the values.
float quantile(std::vector<float>& values, double share);

} // namespace gr::hrf
