#pragma once

#include "fft.h"
#include "ofdm_grid.h"

namespace gr::hrf
{

//! Removes a frame's prefixes and frequency offset, transforms it and splits it into bands.
class demodulator
{
public:
    explicit demodulator(const ofdm_grid& grid);

    //! Writes each band as (symbol, element, subcarrier), leaving out the symbols it skips.
    void run(const sample_view& samples, const frame_plan& plan, cf32* const* bands);

    //! How many of a band's symbols lie among a frame's first `symbols`.
    int rows(int band, int symbols) const;

    //! The energy in each FFT bin, over all channels and symbols.
    std::vector<double> power_spectrum(const sample_view& samples, const frame_plan& plan);

private:
    struct bin_run {
        int bin, column, count;
    };

    void prepare(const frame_plan& plan);
    cf32 mean(const sample_view& samples, const frame_plan& plan, int channel) const;
    const cf32* transform(const sample_view& samples, const frame_plan& plan, int channel,
                          int symbol, cf32 dc);

    const ofdm_grid& d_grid;
    fft d_fft;
    std::vector<std::vector<bin_run>> d_runs;
    std::vector<std::vector<int>> d_row_of_symbol; //!< -1 where the band skips it
    std::vector<cf32> d_bin_gains, d_rotation, d_prefix;
    std::vector<float> d_fade;
    int d_advance = -1, d_shift = 0;
    double d_offset_subcarriers = 0;
};

} // namespace gr::hrf
