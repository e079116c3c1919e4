#include "statistics.h"

#include "constants.h"

#include <algorithm>
#include <cmath>

namespace gr::hrf
{

double power_score(double power, double count, double reference, double reference_count)
{
    // The signed root of the likelihood ratio, which is close to normal even for few values.
    const double ratio = std::max(power / reference, 1e-12), total = count + reference_count;
    const double nats = total * std::log1p(count * (ratio - 1) / total) - count * std::log(ratio);
    return std::copysign(std::sqrt(2 * std::max(nats, 0.0)), ratio - 1);
}

double chi_square_score(double value, double degrees)
{
    if (degrees <= 0)
        return 0;
    const double variance = 2 / (9 * degrees); // Wilson and Hilferty's cube root
    return (std::cbrt(std::max(value, 0.0) / degrees) - 1 + variance) / std::sqrt(variance);
}

double peak_threshold(double chance, double roughness)
{
    double low = 0, high = 40;
    for (int step = 0; step < 30; ++step) {
        const double score = (low + high) / 2;
        const double exceeded = std::erfc(score / std::sqrt(2.0)) / 2 +
                                roughness / (2 * pi) * std::exp(-score * score / 2);
        (exceeded > chance ? low : high) = score;
    }
    return low;
}

} // namespace gr::hrf
