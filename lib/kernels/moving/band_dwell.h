// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "dwell_plan.h"

#include <volk/volk_alloc.hh>

namespace gr::hrf
{

//! One band's channel through a dwell, divided by the pilots, or else (blind) by a reference beam's
//! output on each subcarrier. The latter removes the sender's clock and motion too.
class band_dwell
{
public:
    band_dwell(const dwell_plan& plan, int band);

    //! `frame` is (symbol, element, subcarrier), `late_s` after its nominal time. `sent` is what a
    //! downlink with data carried, or empty. Returns whether the frame was finite.
    bool add(const cf32* frame, std::vector<cf32> sent, int index, double offset_hz, double late_s);

    //! The times of that frame's symbols. A dwell has them for every frame, or for none.
    void set_times(const double* symbol_times_s, int index);

    //! Multiplies each element's values by its phasor, if there are any.
    void correct_channels(const cvector& factors, int frames);

    cf32* row(int index) { return values.data() + index * plane(); }
    const cf32* row(int index) const { return values.data() + index * plane(); }
    //! Of the first `count` rows: a path's amplitude in each, and their times in mean steps.
    Eigen::ArrayXf levels(int count) const;
    Eigen::ArrayXd positions(int count) const;
    //! Of the values over the input.
    double scale() const { return d_scale; }
    std::size_t width() const { return rows.subcarriers.size(); }
    std::size_t plane() const { return elements * width(); }

    const band_rows& rows;
    const int elements;
    //! (row, element, subcarrier), with equal noise. A path grows as the root of a row's symbols.
    volk::vector<cf32> values;
    Eigen::ArrayXd times_s; //!< of each row, if the input gives them
    bool is_blind = false;
    bool has_wrong_pilots = false;
    bool is_mirrored = false;     //!< its pilots fit once I and Q are swapped back
    bool lacks_reference = false; //!< a downlink with data, which are not known
    Eigen::MatrixXcf beams;       //!< if blind: (subcarrier, element) weights, to multiply by
    //! Blind downlink: (row, subcarrier) sums of the beam's fourth power, over its energy squared.
    std::vector<cf32> fourth_powers;

private:
    void start(const cf32* frame);
    void choose_beams(const cf32* frame);
    void beamform(const cf32* frame);
    bool follows_pilots(const cf32* frame, bool mirrored = false);
    void weigh_by_beams(int first_row);
    void weigh_by_pilots(double offset_hz, double late_s);

    const pilot_band& d_layout;
    const bool d_uplink;
    std::vector<cf32> d_pilots; //!< this frame's; empty if they are divided out
    float d_scale = 1;          //!< keeps the powers within single precision
    float d_first_peak = 0;
    std::vector<cf32> d_weights; //!< (symbol, subcarrier)
    std::vector<float> d_energies;
    std::pair<double, double> d_weighed_for; //!< the offset and the lateness
};

} // namespace gr::hrf
