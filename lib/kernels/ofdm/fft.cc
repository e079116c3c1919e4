// SPDX-License-Identifier: GPL-3.0-or-later

#include "fft.h"

#include <gnuradio/fft/fft.h>

#include <algorithm>
#include <mutex>

namespace gr::hrf
{
namespace
{

fftwf_complex* raw(const cf32* samples)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<cf32*>(samples));
}

int alignment(const cf32* samples) { return fftwf_alignment_of(raw(samples)[0]); }

} // namespace

fft::fft(int size, columns layout, bool forward)
    : d_in(size * layout.in_stride), d_out(layout.count * layout.out_stride)
{
    // FFTW's planner is shared with every gr-fft block in the process.
    const std::scoped_lock lock(gr::fft::planner::mutex());
    d_plan = fftwf_plan_many_dft(1, &size, layout.count, raw(d_in.data()), nullptr,
                                 layout.in_stride, 1, raw(d_out.data()), nullptr, 1,
                                 layout.out_stride, forward ? FFTW_FORWARD : FFTW_BACKWARD,
                                 FFTW_ESTIMATE | FFTW_PRESERVE_INPUT);
}

fft::~fft()
{
    const std::scoped_lock lock(gr::fft::planner::mutex());
    fftwf_destroy_plan(d_plan);
}

void fft::run_into(cf32* out)
{
    if (alignment(out) == alignment(d_out.data()))
        fftwf_execute_dft(d_plan, raw(d_in.data()), raw(out));
    else
        std::copy_n(run(d_in.data()), d_out.size(), out);
}

const cf32* fft::run(const cf32* samples)
{
    if (alignment(samples) != alignment(d_in.data())) {
        std::copy_n(samples, d_in.size(), d_in.data());
        samples = d_in.data();
    }
    fftwf_execute_dft(d_plan, raw(samples), raw(d_out.data()));
    return d_out.data();
}

const cf32* fft::run(const cf32* samples, const cf32* upcoming)
{
    // In two halves, since a core can wait for only a few cache lines at once.
    const auto fetch_every_other_line = [&](std::size_t first) {
        for (std::size_t i = first; i < d_in.size(); i += 2 * line_samples)
            __builtin_prefetch(upcoming + i);
    };
    fetch_every_other_line(0);
    const cf32* bins = run(samples);
    fetch_every_other_line(line_samples);
    return bins;
}

} // namespace gr::hrf
