// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "kernels/array/station.h"

#include <gnuradio/hrf/covariance_item.h>

#include <map>

namespace gr::hrf
{

//! One sub-band of one frame.
struct slice {
    int band;
    int subband;
    int frequency; //!< index in the manifold
    double snapshots = 0;
    //! Beam squint: the share of a source's power that the bandwidth puts off its steering vector.
    double squint;
    cmatrix measured;
    cmatrix covariance;    //!< for the fixed methods: `measured`, less the direct path's squint
    cmatrix nuisance;      //!< columns to null: dead channels and the background
    int channel_nulls = 0; //!< how many of those, the first, are channels
    cvector direct;        //!< the strongest path, once find_direct_paths() has run
    cvector direct_squint; //!< that path's beam-squint residual; empty if negligible
};

struct direct_path_match : direction {
    double power;          //!< over the whole array
    double error_variance; //!< of the channel errors that would explain its mismatch
};

//! A frame's covariances, as the estimators see them.
class frame_data
{
public:
    explicit frame_data(const station& setup);

    //! Reads one covariance item for each band. Returns why the frame is useless, if it is.
    const char* load(const void* const* items);
    //! The variance of a channel's phase error: the station's, plus what `corrections` leave.
    double phase_variance() const { return setup.phase_variance + correction_variance; }
    //! The factors that a band's channels were given; empty if none.
    cvector correction(int band) const
    {
        return corrections.size() > 0 ? cvector(corrections.col(setup.bands[band].carrier))
                                      : cvector();
    }
    //! Takes these bands of a conditioned frame of the same station.
    void load(const frame_data& original, const band_set& kept);
    //! Leaves only these bands among the slices, until the next load().
    void keep_only(const band_set& kept);

    const station& setup;
    frame_info info;
    std::vector<slice> slices;        //!< those with snapshots, ordered by band
    band_set bands;                   //!< those with slices
    std::vector<int> unused_channels; //!< elements that are dead, or clip, on any carrier
    cmatrix corrections;   //!< the factor that each (element, carrier) was given; empty if none
    band_set uncalibrated; //!< left out, since their channels' phases are not known
    double correction_variance = 0;
    bool has_changed = false; //!< the covariances differ unusually from the last frames'
    bool has_stepped = false; //!< and that change is a phase step between two groups of channels
    std::optional<band_set> dominant;                //!< uplinks with one path far above all others
    std::map<int, direct_path_match> direct_matches; //!< by band, once asked for
    //! Uplinks whose direct path fits no steering vector, because of beam squint or clutter.
    band_set unmodelled;
    band_set cluttered; //!< uplinks whose `direct` the frame's model nulls as measured
    band_set squinting; //!< uplinks whose direct path is better nulled, with its squint

private:
    void restore_slices();

    std::vector<slice> d_set_aside;
};

} // namespace gr::hrf
