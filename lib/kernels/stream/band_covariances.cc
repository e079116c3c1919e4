// SPDX-License-Identifier: GPL-3.0-or-later

#include "band_covariances.h"

namespace gr::hrf
{

band_covariances::workspace::workspace(const ofdm_grid& grid)
    : splitter(grid), kernel(grid.elements)
{
    for (const band_layout& band : grid.bands)
        bands.push_back(
            storage.emplace_back(band.symbols.size() * grid.elements * band.subcarriers.size())
                .data());
}

band_covariances::band_covariances(const ofdm_grid& grid, const window_config& window, int threads)
    : d_grid(grid)
{
    for (const band_layout& band : grid.bands)
        d_accumulators.emplace_back(grid.elements, band.subband_sizes, window);
    for (int thread = 0; thread < threads; ++thread)
        d_workspaces.emplace_back(grid);
}

void band_covariances::sum(int thread, const sample_view& samples, const frame_plan& plan,
                           sums& out)
{
    workspace& scratch = d_workspaces[thread];
    scratch.splitter.run(samples, plan, scratch.bands.data());
    out.resize(d_accumulators.size());
    for (std::size_t band = 0; band < out.size(); ++band)
        d_accumulators[band].sum(scratch.bands[band], d_grid.rows(band, plan), scratch.kernel,
                                 out[band]);
}

void band_covariances::average(const sums& summed, const frame_reader::frame& frame,
                               char* const* items)
{
    for (std::size_t band = 0; band < summed.size(); ++band)
        d_accumulators[band].average(summed[band], d_grid.rows(band, frame.plan), frame.info,
                                     items[band]);
}

} // namespace gr::hrf
