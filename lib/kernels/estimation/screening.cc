#include "screening.h"

#include "dead_channels.h"

namespace gr::hrf
{
namespace
{

void warn_of_front_end(const frame_info& info, int elements, result& out)
{
    if (info.flags & frame_flags::after_gap)
        out.warnings.push_back("gap: samples were lost before this frame; see lost_samples");
    if (info.flags & frame_flags::retuned)
        out.warnings.push_back(
            "the radio was retuned before this frame, which may have changed the channels' phases");
    if (info.flags & frame_flags::unlocked)
        out.warnings.push_back(
            "no symbol timing found: the signal is weak or absent, or [ofdm] does not describe it");
    for (int n = 0; n < elements; ++n)
        if (info.clipped_channels >> n & 1)
            out.warnings.push_back("channel " + std::to_string(n) + " is clipping");
}

void measure_health(const frame_data& frame, result& out)
{
    rvector channels = rvector::Zero(frame.setup.elements()),
            bands = rvector::Zero(frame.setup.band_count());
    for (const slice& part : frame.slices) {
        const rvector powers = part.measured.diagonal().real();
        channels += powers / frame.slices.size();
        bands[part.band] += powers.mean() / frame.setup.frequency_index[part.band].size();
    }
    for (const auto& [powers, levels] :
         {std::pair{&channels, &out.channel_power_db}, {&bands, &out.band_power_db}})
        for (const double power : *powers)
            levels->push_back(10 * std::log10(std::max(power, 1e-20)));
}

} // namespace

std::string screening::run(frame_data& frame, const void* const* items, const frame_info* info,
                           result& out) const
{
    const station& setup = frame.setup;
    const char* fault = frame.load(items);
    if (info)
        frame.info = *info;
    out.info = frame.info;
    warn_of_front_end(frame.info, setup.elements(), out);
    if (fault)
        return fault;
    if (frame.info.flags & frame_flags::wrong_rate)
        return "the stream's rx_rate contradicts the station's sample_rate_hz";
    if (d_health)
        measure_health(frame, out);
    if (frame.info.flags & frame_flags::wrong_frequency)
        return "the radio is tuned away from the station's frequency";
    remove_dead_channels(frame);
    for (const int n : frame.dead_channels)
        out.warnings.push_back("channel " + std::to_string(n) + " is dead, and is left out");
    if (setup.elements() - frame.dead_channels.size() < 2)
        return "fewer than two channels are alive";

    return {};
}

std::string count_warning(std::size_t found, std::size_t wanted)
{
    if (found < wanted)
        return "only " + std::to_string(found) + " of " + std::to_string(wanted) +
               " targets can be told from noise and from each other";
    return "there are more sources than the " + std::to_string(wanted) +
           " asked for; the surest are reported";
}

} // namespace gr::hrf
