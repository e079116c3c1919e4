// SPDX-License-Identifier: GPL-3.0-or-later

#include "fft.h"

#include <gnuradio/fft/fft.h>

#include <algorithm>
#include <mutex>
#include <numeric>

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

fft::fft(const std::vector<int>& shape, bool forward)
    : d_in(std::accumulate(shape.begin(), shape.end(), 1, std::multiplies<>())), d_out(d_in.size())
{
    // FFTW's planner is shared with every gr-fft block in the process.
    const std::scoped_lock lock(gr::fft::planner::mutex());
    d_plan =
        fftwf_plan_dft(shape.size(), shape.data(), raw(d_in.data()), raw(d_out.data()),
                       forward ? FFTW_FORWARD : FFTW_BACKWARD, FFTW_ESTIMATE | FFTW_PRESERVE_INPUT);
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

} // namespace gr::hrf
