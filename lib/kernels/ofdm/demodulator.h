// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include "fft.h"
#include "ofdm_grid.h"
#include "spectra.h"

namespace gr::hrf
{

//! The OFDM demodulator. It removes the cyclic prefixes, the carrier frequency offset (CFO) and IQ
//! images, takes the FFTs, calibrates the bins and splits them into bands.
class demodulator
{
public:
    //! Where a run of adjacent bins of one symbol goes.
    struct placement {
        int bin, count;
        cf32* first; //!< for channel 0
        std::ptrdiff_t element_stride;
    };

    explicit demodulator(const ofdm_grid& grid);

    //! Writes each band as (symbol, element, subcarrier), leaving out the symbols it skips.
    void run(const sample_view& samples, const frame_plan& plan, cf32* const* bands);

    //! Every bin of every symbol, without the calibration.
    void whole_spectra(const sample_view& samples, const frame_plan& plan, spectra& out);
    //! Applies run()'s calibration to the output of whole_spectra().
    void calibrate(spectra& seen) const;

private:
    struct bin_run {
        int bin, column, count;
    };

    struct window {
        std::int64_t start, next_start;
    };

    void prepare(const frame_plan& plan);
    void measure_dc(const sample_view& samples, const frame_plan& plan);
    void place(int symbol, cf32* const* bands);
    //! Finds a symbol's FFT window, and sets `d_phasors` for it.
    window open_window(const frame_plan& plan, int symbol);
    const cf32* transform(const sample_view& samples, const frame_plan& plan, int channel,
                          const window& at);

    const ofdm_grid& d_grid;
    fft d_fft;
    std::vector<std::vector<bin_run>> d_runs;
    std::vector<std::vector<int>> d_row_of_symbol; //!< -1 where the band skips it
    std::vector<placement> d_placements;
    std::vector<cf32> d_bin_gains, d_rotation;
    std::vector<cf32> d_phasors; //!< undo the CFO: fft_size before the window, then in it
    std::vector<cf32> d_prefix, d_dc;
    volk::vector<cf32> d_balanced; //!< a window and its taper, without their IQ image
    std::vector<float> d_crossfade;
    int d_shift = 0;
    bool d_has_slips = false;
    double d_advance = -1, d_offset_subcarriers = 0;
};

} // namespace gr::hrf
