// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>

namespace gr::hrf
{

//! A radio's clock reading at one sample of the stream.
struct time_mark {
    std::int64_t sample = 0;
    std::uint64_t seconds = 0;
    double fraction_s = 0;

    time_mark at(std::int64_t at_sample, double rate_hz) const
    {
        const long double since_s =
            fraction_s + static_cast<long double>(at_sample - sample) / rate_hz;
        return {at_sample, seconds + std::int64_t(std::floor(since_s)),
                double(since_s - std::floor(since_s))};
    }

    //! The samples that the clock counts up to a later mark, less those in the stream.
    long double slip_before(const time_mark& next, double rate_hz) const
    {
        const long double elapsed_s = std::int64_t(next.seconds - seconds) +
                                      static_cast<long double>(next.fraction_s - fraction_s);
        return elapsed_s * rate_hz - (next.sample - sample);
    }

    /*!
     * The samples lost before a later mark, if the stream breaks there. A clock that steps
     * back was set anew, which breaks the stream but loses nothing known.
     */
    std::optional<std::int64_t> lost_before(const time_mark& next, double rate_hz) const
    {
        const long double lost = slip_before(next, rate_hz);
        if (next.sample <= sample || std::abs(lost) <= 0.5)
            return {};
        return std::llround(std::clamp(lost, 0.0L, 1e18L));
    }

    //! The clock in samples, modulo `period`. It has a fraction if the radio started between two.
    long double tick(std::int64_t period, double rate_hz) const
    {
        return std::fmod(static_cast<long double>(seconds) * rate_hz,
                         static_cast<long double>(period)) +
               static_cast<long double>(fraction_s) * rate_hz;
    }

    //! Samples from here to the next whose tick is nearest `phase`, modulo `period`.
    std::int64_t samples_to(std::int64_t phase, std::int64_t period, double rate_hz) const
    {
        return ((phase - std::llround(tick(period, rate_hz))) % period + period) % period;
    }
};

//! Whether a radio's reported rate is the nominal one. A fractional-N synthesiser misses it by
//! parts in a billion, which matters only for long-term timing.
inline bool is_same_rate(double told_hz, double nominal_hz)
{
    return std::abs(told_hz / nominal_hz - 1) < 1e-6;
}

} // namespace gr::hrf
