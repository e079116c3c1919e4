// SPDX-License-Identifier: GPL-3.0-or-later

#include "frame_data.h"

#include <algorithm>
#include <cstring>

namespace gr::hrf
{
namespace
{

/*!
 * Diagonal loading, at the level of the covariance's rounding error. It moves no estimate, and
 * keeps the tests for whiteness meaningful on noise-free input.
 */
void add_floor(cmatrix& covariance)
{
    Eigen::Index strongest;
    const double peak = covariance.diagonal().real().maxCoeff(&strongest);
    const double power = covariance.trace().real();
    const double rest = std::max(power - covariance.col(strongest).squaredNorm() / peak, 0.0);
    covariance.diagonal().array() += 1e-5 * rest + 1e-12 * power;
}

} // namespace

frame_data::frame_data(const station& setup) : setup(setup)
{
    for (int band = 0; band < setup.band_count(); ++band) {
        const band_config& config = setup.bands[band];
        for (int subband = 0; subband < int(config.frequencies_hz.size()); ++subband) {
            slice& part = slices.emplace_back();
            part.band = band;
            part.subband = subband;
            part.frequency = setup.frequency_index[band][subband];
            part.squint = setup.beam_squint(band, subband);
        }
    }
}

void frame_data::restore_slices()
{
    if (d_set_aside.empty())
        return;
    std::move(d_set_aside.begin(), d_set_aside.end(), std::back_inserter(slices));
    d_set_aside.clear();
    std::sort(slices.begin(), slices.end(), [](const slice& a, const slice& b) {
        return std::tie(a.band, a.subband) < std::tie(b.band, b.subband);
    });
}

const char* frame_data::load(const void* const* items)
{
    restore_slices();
    unused_channels.clear();
    corrections.resize(0, 0);
    uncalibrated.reset();
    correction_variance = 0;
    has_changed = has_stepped = false;
    dominant.reset();
    direct_matches.clear();
    unmodelled.reset();
    cluttered.reset();
    squinting.reset();
    std::memcpy(&info, items[0], sizeof info);
    for (int band = 0; band < setup.band_count(); ++band) {
        frame_info header;
        std::memcpy(&header, items[band], sizeof header);
        if (header.version != frame_info{}.version) {
            info = {};
            return "the input is not a stream of covariance items of a known version";
        }
        if (header.frame != info.frame)
            return "the bands' covariances belong to different frames";
    }

    const int size = setup.elements();
    for (slice& part : slices) {
        const char* item =
            static_cast<const char*>(items[part.band]) + subband_offset(size, part.subband);
        std::memcpy(&part.snapshots, item, sizeof(double));
        part.measured.resize(size, size);
        std::memcpy(static_cast<void*>(part.measured.data()), item + sizeof(double),
                    sizeof(cf64) * size * size);
        // Row-major read as column-major is the transpose, which is the conjugate.
        part.measured = part.measured.conjugate();
        if (!std::isfinite(part.snapshots + part.measured.squaredNorm()))
            return "the samples hold NaN or infinite values";
        if (part.measured.trace().real() > 0)
            add_floor(part.measured);
        else
            part.snapshots = 0;
        part.nuisance.resize(size, 0);
        part.channel_nulls = 0;
        part.direct_squint.resize(0);
    }
    keep_only(~band_set{});
    return slices.empty() ? "the samples are all zero" : nullptr;
}

void frame_data::load(const frame_data& original, const band_set& kept)
{
    info = original.info;
    slices = original.slices;
    d_set_aside = original.d_set_aside;
    unused_channels = original.unused_channels;
    correction_variance = original.correction_variance;
    dominant.reset();
    direct_matches.clear();
    unmodelled = original.unmodelled & kept;
    cluttered = original.cluttered & kept;
    squinting.reset();
    keep_only(kept);
}

void frame_data::keep_only(const band_set& kept)
{
    const auto is_kept = [&](const slice& part) { return kept[part.band] && part.snapshots > 0; };
    if (!std::all_of(slices.begin(), slices.end(), is_kept)) {
        const auto rest = std::stable_partition(slices.begin(), slices.end(), is_kept);
        std::move(rest, slices.end(), std::back_inserter(d_set_aside));
        slices.erase(rest, slices.end());
    }
    bands.reset();
    for (const slice& part : slices)
        bands.set(part.band);
}

} // namespace gr::hrf
