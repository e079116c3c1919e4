// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/frame/conditioning.h"
#include "kernels/report/verdict.h"

#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/result.h>

#include <memory>

namespace gr::hrf
{

//! A path as the bound takes it. A direct path's target is -1.
struct true_path {
    int band, target;
    double angle_deg, delay_s, doppler_hz;
    std::complex<double> amplitude; //!< over the noise, at the middle of the array and the band
    double elevation_deg;
};

//! Maximum likelihood over angle, delay and Doppler, from the bands' pilots: method pilot-ml.
class pilot_engine
{
public:
    explicit pilot_engine(const pilot_config& config);
    ~pilot_engine();

    void set_targets(std::optional<int> targets);
    //! `frames` holds each band's (symbol, element, subcarrier) values; null for a band cut short.
    result estimate(const std::complex<float>* const* frames, const frame_info& info);

    //! How many frames may be under way at once. Each takes the next slot in turn, however many
    //! threads there are, since it starts from what that slot last found.
    int slots() const { return d_states.size(); }
    //! estimate() in steps. Several slots may load and search at once; the other steps go in order.
    int next_slot();
    void load(int slot, const std::complex<float>* const* frames, const frame_info& info);
    void condition(int slot);
    void search(int slot);
    result finish(int slot);

    //! The Cramer-Rao bound of this model, as the deviations of a result's targets, in their order.
    std::vector<target_estimate> bound(const std::vector<true_path>& paths, int targets);

private:
    struct state;
    std::vector<std::unique_ptr<state>> d_states;
    verdict d_verdict;
    std::optional<conditioning> d_conditioning;
    int d_next_slot = 0;
};

} // namespace gr::hrf
