#include "self_calibration.h"

#include "direct_path.h"
#include "kernels/require.h"

namespace gr::hrf
{
namespace
{

constexpr double most_frames = 32; // time constant of the average
constexpr double jump_rad = 30 * rad_per_deg;

} // namespace

self_calibration::self_calibration(const station& setup)
{
    for (int band = 0; band < setup.band_count(); ++band) {
        if (!setup.bands[band].calibrates)
            continue;
        require(setup.bands[band].user_angle_deg.has_value(), "calibrating from band ",
                setup.bands[band].name, " needs its user's angle");
        d_band = band;
    }
}

std::optional<cvector> self_calibration::measure(const frame_data& frame) const
{
    const manifold& array = frame.setup.array;
    const double coordinate = array.coordinate(*frame.setup.bands[d_band].user_angle_deg);
    cvector total = cvector::Zero(array.elements());
    double lead = 0;
    for (const slice& part : frame.slices) {
        if (part.band != d_band)
            continue;
        const strongest_path path = find_strongest(part);
        const cvector errors =
            path.direction.cwiseProduct(array.steer(part.frequency, {coordinate}).conjugate());
        // An eigenvector's own phase is arbitrary.
        total +=
            errors *
            std::polar(
                1.0,
                -std::arg((d_errors.size() > 0 && total.isZero(0) ? d_errors : total).dot(errors)));
        lead += path.power - dominance * path.rest;
    }
    if (!(lead > 0))
        return {};
    return total.unaryExpr([](cf64 value) { return std::polar(1.0, std::arg(value)); }).eval();
}

void self_calibration::apply(frame_data& frame, result& out)
{
    if (d_band < 0)
        return;
    if (const auto now = measure(frame)) {
        double largest_rad = d_errors.size() > 0 ? 0 : INFINITY;
        for (int n = 0; n < d_errors.size(); ++n)
            if (!std::count(frame.unused_channels.begin(), frame.unused_channels.end(), n))
                largest_rad =
                    std::max(largest_rad, std::abs(std::arg((*now)[n] * std::conj(d_errors[n]))));
        d_frames = largest_rad > jump_rad ? 1 : std::min(d_frames + 1, most_frames);
        if (d_frames == 1)
            d_errors = *now;
        else
            d_errors += (*now - d_errors) / d_frames;
    } else {
        out.warnings.push_back("the user of band " + frame.setup.bands[d_band].name +
                               " is too weak to calibrate from; the last correction stands");
    }
    if (d_errors.size() == 0)
        return;
    const cvector correction =
        d_errors.unaryExpr([](cf64 value) { return std::polar(1.0, -std::arg(value)); });
    for (slice& part : frame.slices)
        part.measured =
            correction.asDiagonal() * part.measured * correction.conjugate().asDiagonal();
    for (const cf64 error : d_errors)
        out.channel_phase_deg.push_back(std::arg(error * std::conj(d_errors[0])) / rad_per_deg);
}

} // namespace gr::hrf
