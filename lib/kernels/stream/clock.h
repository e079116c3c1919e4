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

    time_mark at(std::int64_t other, double rate_hz) const
    {
        const long double since_s = fraction_s + static_cast<long double>(other - sample) / rate_hz;
        return {other, seconds + std::int64_t(std::floor(since_s)),
                double(since_s - std::floor(since_s))};
    }

    /*!
     * The samples lost before a later mark, if the stream breaks there. A clock that steps
     * back was set anew, which breaks the stream but loses nothing known.
     */
    std::optional<std::int64_t> lost_before(const time_mark& next, double rate_hz) const
    {
        const long double elapsed_s = std::int64_t(next.seconds - seconds) +
                                      static_cast<long double>(next.fraction_s - fraction_s);
        const long double lost = elapsed_s * rate_hz - (next.sample - sample);
        if (next.sample <= sample || std::abs(lost) <= 0.5)
            return {};
        return std::llround(std::clamp(lost, 0.0L, 1e18L));
    }

    //! Samples from here to the next whose tick on the clock is `phase`, modulo `period`.
    std::int64_t samples_to(std::int64_t phase, std::int64_t period, double rate_hz) const
    {
        const long double whole = std::fmod(static_cast<long double>(seconds) * rate_hz,
                                            static_cast<long double>(period));
        const std::int64_t tick =
            std::llround(whole + static_cast<long double>(fraction_s) * rate_hz);
        return ((phase - tick) % period + period) % period;
    }
};

} // namespace gr::hrf
