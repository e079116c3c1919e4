// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/hrf/api.h>

#include <complex>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

namespace gr::hrf
{

/*!
 * \brief What a downlink carried in each frame, by the time that it was sent.
 *
 * A transmitter adds to it, and a receiver on another thread looks up each frame, so neither ever
 * waits for the other. It keeps the newest 64 MiB. docs/links.md describes its file.
 */
class HRF_API sent_symbols
{
public:
    using sptr = std::shared_ptr<sent_symbols>;

    sent_symbols();
    //! Opens the file that was recorded. Throws std::invalid_argument, which names it.
    explicit sent_symbols(const std::string& path);
    ~sent_symbols();

    //! Stores a frame's (symbol, subcarrier) values. If the time steps back, the earlier frames are
    //! dropped.
    void add(std::uint64_t seconds, double fraction_s,
             const std::vector<std::complex<float>>& values);
    //! The frame that started within that long of this time; empty if there is none.
    std::vector<std::complex<float>> find(std::uint64_t seconds, double fraction_s,
                                          double within_s) const;

    //! Also writes what is added from now on to a new file; an empty name ends that.
    void record_to(const std::string& path);
    //! Why writing stopped; empty if it did not.
    std::string failure() const;

private:
    struct state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::hrf
