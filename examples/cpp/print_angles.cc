// SPDX-License-Identifier: GPL-3.0-or-later

// Prints the targets in the downlink of `hrf simulate --output take`: print-angles take.sigmf-data

#include <gnuradio/hrf/receiver.h>
#include <gnuradio/top_block.h>

#include <cstdio>
#include <filesystem>

int main(int count, char** arguments)
{
    if (count != 2)
        return std::fputs("usage: print-angles FILE\n", stderr), 2;
    constexpr int elements = 8;

    gr::hrf::receiver_config config;
    config.carrier_hz = 24e9;
    for (int n = 0; n < elements; ++n)
        config.estimator.array.positions_m.push_back({n * 299792458 / config.carrier_hz / 2, 0});
    config.ofdm.sample_rate_hz = 61.44e6;
    config.ofdm.fft_size = 256;
    config.ofdm.cp_lengths.assign(32, 64);
    config.ofdm.start_sample = 0;
    config.estimator.bands.emplace_back().name = "dl";
    auto& subcarriers = config.ofdm.bands.emplace_back().subcarriers;
    for (int subcarrier = -92; subcarrier <= -61; ++subcarrier)
        subcarriers.push_back(subcarrier);
    // Without files, the receiver has an input for each element.
    const std::uint64_t samples = std::filesystem::file_size(arguments[1]) / (8 * elements);
    config.files.push_back({arguments[1], "cf32_le", elements, {{0, samples}}});
    config.angle_slots = 0;

    const auto receiver = gr::hrf::receiver::make(config);
    const auto results = receiver->results();
    const auto flowgraph = gr::make_top_block("print angles");
    flowgraph->connect(receiver);
    flowgraph->start();
    while (const auto batch = results->take(0.1))
        for (const gr::hrf::result& found : *batch)
            for (const gr::hrf::target_estimate& target : found.targets)
                std::printf("frame %lu: %.0f degrees%s\n", found.info.frame, target.angle_deg,
                            found.trusted() ? "" : ", untrusted");
    flowgraph->wait();
}
