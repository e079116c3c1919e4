// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cell_transform.h"
#include "pilot_grid.h"

#include <gnuradio/hrf/config.h>
#include <gnuradio/hrf/result.h>

namespace gr::hrf
{

//! Square QAM of unit mean power, or BPSK.
struct constellation {
    explicit constellation(int points);
    const char* name() const;

    int points, levels; //!< `levels` counts along one axis
    float step;         //!< between two neighbours
    int symmetry;       //!< how many rotations map it onto itself
};

/*!
 * Equalises a band on its strongest path, and decides its symbols. It needs no pilots, since the
 * fourth power (for BPSK, the square) strips the modulation. But only pilots resolve the phase
 * ambiguity, and show which symbol is the first of the sender's frame.
 */
class decider
{
public:
    decider(int elements, const pilot_band& layout);

    //! `frame` is (symbol, element, subcarrier).
    void run(const cf32* frame);

    //! Whether a cell, counted as the sender's frame has them, holds a pilot.
    bool is_pilot(int cell) const { return !d_pilots.empty() && d_pilots[cell] != cf32{}; }
    bool has_pilots() const { return !d_pilot_cells.empty(); }

    const constellation stated;
    constellation used;             //!< differs if the band clearly carries another
    bool is_sound = false;          //!< the decisions may serve as pilots
    bool is_placed = false;         //!< its pilots were found
    int first_symbol = 0;           //!< the sender's number for the frame's first
    double evm_db = 0;              //!< of the data
    std::vector<char> is_present;   //!< for each symbol
    std::vector<cf32> equalised;    //!< (symbol, subcarrier)
    std::vector<cf32> decided;      //!< likewise; 0 where the sender is absent
    std::vector<float> reliability; //!< likewise; 0 for a toss-up and 1 for a certainty

private:
    struct fit {
        double error; //!< the mean square
        double nats;  //!< minus the log-likelihood of a symbol
    };

    bool beamform(const cf32* frame);
    void remove_slopes(int symmetry);
    void find_pilots(int symmetry);
    void start(bool is_selective, int symmetry);
    double decide(const constellation& grid);
    void follow(int reach);
    fit settle(const constellation& grid, bool is_selective);
    fit best_start(const constellation& grid);
    bool looks_like(const constellation& grid) const;
    void weigh(double error);

    const int d_elements, d_rows, d_width;
    const grid_axis d_across, d_along;
    const std::vector<cf32> d_pilots;
    std::vector<int> d_pilot_cells;
    const int d_delay_bins, d_doppler_bins;
    cell_transform d_transform;
    volk::vector<cf32> d_cells;
    std::vector<cf32> d_heard; //!< (symbol, subcarrier), of unit power
    std::vector<cf32> d_beams, d_powered;
    std::vector<float> d_is_data; //!< 1 or 0 for each cell
};

//! Adds the warnings that a band's decisions call for.
void warn_of_decisions(const decider& found, const std::string& band, result& out);

} // namespace gr::hrf
