// SPDX-License-Identifier: GPL-3.0-or-later

#include "bindings.h"

#include "kernels/covariance/accumulator.h"
#include "kernels/fit/uncertainty.h"
#include "kernels/methods/engine.h"
#include "kernels/methods/method_table.h"
#include "kernels/moving/moving_engine.h"
#include "kernels/ofdm/arrival_mixer.h"
#include "kernels/ofdm/modulator.h"
#include "kernels/pilots/map_rows.h"
#include "kernels/pilots/pilot_engine.h"
#include "kernels/require.h"
#include "kernels/tracking/assignment.h"
#include "kernels/tracking/tracker.h"

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>

#include <cstring>
#include <mutex>

namespace gr::hrf
{
namespace
{

template <typename Value>
using dense = py::array_t<Value, py::array::c_style | py::array::forcecast>;

//! (frame, symbol, element, subcarrier) snapshots to (frame, byte) covariance items.
dense<std::uint8_t> accumulate(accumulator& kernel, const dense<cf32>& frames)
{
    require(frames.ndim() == 4 && frames.shape(2) == kernel.elements() &&
                std::size_t(frames.shape(3)) == kernel.subcarriers(),
            "snapshots must be (frame, symbol, ", kernel.elements(), ", ", kernel.subcarriers(),
            ")");
    const py::ssize_t count = frames.shape(0), bytes = kernel.item_bytes();
    dense<std::uint8_t> items({count, bytes});
    std::uint8_t* out = items.mutable_data();
    const py::gil_scoped_release unlocked;
    for (py::ssize_t frame = 0; frame < count; ++frame)
        kernel.process(frames.data() + frame * (frames.size() / count), frames.shape(1), {},
                       out + frame * bytes);
    return items;
}

result with_tracks(result found, std::optional<tracker>& tracking)
{
    follow(tracking, found);
    return found;
}

class batch_pilot_estimator
{
public:
    explicit batch_pilot_estimator(const pilot_config& config)
        : d_config(config), d_tracker(tracker::of(config.estimator))
    {
        if (config.estimator.options.moving)
            d_moving.emplace(config);
        else
            d_engine.emplace(config);
    }

    //! Each band is (frame, symbol, element, subcarrier); each row of `infos` is a frame_info.
    //! `times_s` is empty, or has (frame, symbol) for each band.
    std::vector<result> estimate(const std::vector<dense<cf32>>& bands,
                                 const dense<std::uint8_t>& infos,
                                 const std::vector<dense<double>>& times_s)
    {
        require(bands.size() == d_config.bands.size() && infos.ndim() == 2 &&
                    infos.shape(1) >= py::ssize_t(sizeof(frame_info)),
                "there must be ", d_config.bands.size(), " bands");
        std::vector<std::size_t> sizes;
        for (const pilot_band& band : d_config.bands) {
            sizes.push_back(band.symbols.size() * d_config.estimator.array.positions_m.size() *
                            band.subcarriers.size());
            require(std::size_t(bands[sizes.size() - 1].size()) == sizes.back() * infos.shape(0),
                    "a band has the wrong size");
            require(times_s.empty() || std::size_t(times_s.at(sizes.size() - 1).size()) ==
                                           band.symbols.size() * infos.shape(0),
                    "a band's times have the wrong size");
        }
        std::vector<result> out;
        std::vector<const cf32*> frames(bands.size());
        std::vector<const double*> times(times_s.size());
        const py::gil_scoped_release unlocked;
        const std::scoped_lock lock(d_mutex);
        for (py::ssize_t frame = 0; frame < infos.shape(0); ++frame) {
            for (std::size_t band = 0; band < bands.size(); ++band)
                frames[band] = bands[band].data() + frame * sizes[band];
            for (std::size_t band = 0; band < times.size(); ++band)
                times[band] = times_s[band].data() + frame * d_config.bands[band].symbols.size();
            frame_info info;
            std::memcpy(&info, infos.data() + frame * infos.shape(1), sizeof info);
            if (d_engine) {
                out.push_back(with_tracks(d_engine->estimate(frames.data(), info), d_tracker));
            } else if (auto ended = d_moving->collector.add(
                           frames.data(), info, times.empty() ? nullptr : times.data())) {
                out.push_back(with_tracks(
                    d_moving->engine.estimate(*ended, d_config.estimator.options.targets),
                    d_tracker));
                d_moving->collector.take_back(std::move(ended));
            }
        }
        return out;
    }

private:
    struct moving {
        explicit moving(const pilot_config& config) : plan(config), collector(plan), engine(plan) {}

        dwell_plan plan;
        dwell_collector collector;
        moving_engine engine;
    };

    pilot_config d_config;
    std::optional<pilot_engine> d_engine;
    std::optional<moving> d_moving;
    std::optional<tracker> d_tracker;
    std::mutex d_mutex;
};

//! Paths are (band, target, angle_deg, delay_s, doppler_hz, amplitude, elevation_deg).
result
pilot_bound(const pilot_config& config,
            const std::vector<std::tuple<int, int, double, double, double, cf64, double>>& listed,
            int targets)
{
    std::vector<true_path> paths;
    for (const auto& [band, target, angle_deg, delay_s, doppler_hz, amplitude, elevation_deg] :
         listed)
        paths.push_back({band, target, angle_deg, delay_s, doppler_hz, amplitude, elevation_deg});
    result found;
    found.targets = pilot_engine(config).bound(paths, targets);
    return found;
}

class batch_estimator
{
public:
    explicit batch_estimator(const estimator_config& config)
        : d_engine(config), d_tracker(tracker::of(config))
    {
        for (const band_config& band : config.bands)
            d_item_bytes.push_back(
                covariance_item_bytes(config.array.positions_m.size(), band.frequencies_hz.size()));
    }

    //! Each band's (frame, byte) items to each frame's result.
    std::vector<result> estimate(const std::vector<dense<std::uint8_t>>& bands)
    {
        require(bands.size() == d_item_bytes.size(), "there must be ", d_item_bytes.size(),
                " bands");
        for (std::size_t band = 0; band < bands.size(); ++band)
            require(bands[band].ndim() == 2 && bands[band].shape(0) == bands[0].shape(0) &&
                        bands[band].shape(1) == d_item_bytes[band],
                    "band ", band, " must be (frame, ", d_item_bytes[band],
                    ") bytes, with as many frames as the others");
        std::vector<result> out;
        std::vector<const void*> items(bands.size());
        const py::gil_scoped_release unlocked;
        const std::scoped_lock lock(d_mutex);
        for (py::ssize_t frame = 0; frame < bands[0].shape(0); ++frame) {
            for (std::size_t band = 0; band < bands.size(); ++band)
                items[band] = bands[band].data() + frame * d_item_bytes[band];
            out.push_back(with_tracks(d_engine.estimate(items.data()), d_tracker));
        }
        return out;
    }

private:
    engine d_engine;
    std::optional<tracker> d_tracker;
    std::mutex d_mutex;
    std::vector<py::ssize_t> d_item_bytes;
};

//! Arrivals are (response, waveform, band, start, stretch, offset_cycles).
void mix(
    arrival_mixer& mixer,
    const std::vector<std::tuple<dense<cf32>, dense<cf32>, int, double, double, double>>& listed,
    std::int64_t first, py::array_t<cf32, py::array::c_style> out)
{
    require(out.ndim() == 2 && out.shape(0) == mixer.elements,
            "the output must be (element, sample)");
    std::vector<arrival> arrivals;
    for (const auto& [response, waveform, band, start, stretch, offset_cycles] : listed) {
        const py::ssize_t width = mixer.bands.at(band).first.size(),
                          rows = mixer.bands[band].second.size();
        const bool varies = response.size() == mixer.elements * rows * width;
        require(waveform.size() == rows * width &&
                    (varies || response.size() == mixer.elements * width),
                "an arrival must fit its band");
        arrivals.push_back(
            {response.data(), varies, waveform.data(), band, start, stretch, offset_cycles});
    }
    cf32* const samples = out.mutable_data();
    const py::gil_scoped_release released;
    mixer.add(arrivals, first, out.shape(1), samples);
}

//! Returns (direction, element). Each direction has its own frequency.
dense<cf64> respond(const manifold& array, const dense<double>& frequencies_hz,
                    const dense<double>& angles_deg, const dense<double>& elevations_deg)
{
    require(frequencies_hz.size() == angles_deg.size() &&
                elevations_deg.size() == angles_deg.size(),
            "each angle needs a frequency and an elevation");
    dense<cf64> responses({angles_deg.size(), py::ssize_t(array.elements())});
    for (py::ssize_t i = 0; i < angles_deg.size(); ++i)
        array.respond(frequencies_hz.data()[i], angles_deg.data()[i], elevations_deg.data()[i],
                      responses.mutable_data(i));
    return responses;
}

dense<cf64> gram_sum(const dense<cf32>& snapshots, int lanes)
{
    require(snapshots.ndim() == 2 && snapshots.shape(0) > 0,
            "snapshots must be (element, snapshot)");
    const py::ssize_t size = snapshots.shape(0);
    const std::size_t width = snapshots.shape(1);
    dense<cf64> sum({size, size});
    std::fill_n(sum.mutable_data(), sum.size(), cf64{});
    gram(size, lanes).add({snapshots.data(), 1, width, 0, width}, sum.mutable_data());
    return sum;
}

std::vector<cf32> modulate(const ofdm_config& config, const dense<cf32>& values, double level)
{
    modulator kernel(config);
    const band_layout& band = kernel.grid.bands[0];
    require(std::size_t(values.size()) == band.symbols.size() * band.subcarriers.size(),
            "the values must be (symbol, subcarrier)");
    std::vector<cf32> samples(kernel.grid.frame_samples());
    kernel.run(values.data(), level, samples.data());
    return samples;
}

} // namespace

void bind_kernels(py::module& module)
{
    py::class_<accumulator>(module, "accumulator")
        .def(py::init<int, std::vector<int>, const window_config&>())
        .def("process", &accumulate);
    py::class_<batch_estimator>(module, "engine")
        .def(py::init<const estimator_config&>())
        .def("estimate", &batch_estimator::estimate);
    module.def("fisher_information",
               [](const estimator_config& config, const std::vector<double>& angles_deg,
                  const std::vector<double>& elevations_deg, const std::vector<cmatrix>& powers,
                  const std::vector<double>& snapshots) {
                   return fisher_information(station(config), angles_deg, elevations_deg, powers,
                                             snapshots);
               });
    py::class_<batch_pilot_estimator>(module, "pilot_engine")
        .def(py::init<const pilot_config&>())
        .def("estimate", &batch_pilot_estimator::estimate);
    module.def("pilot_bound", &pilot_bound);
    module.def("planned_and_wanted_dwell_frames", [](const pilot_config& config) {
        const dwell_plan plan(config);
        return std::pair(plan.frames, plan.wanted_frames);
    });
    module.def("map_row_edges", [](const std::vector<int>& subcarriers, bool graded) {
        const map_rows rows(grid_axis(subcarriers, {subcarriers.begin(), subcarriers.end()}),
                            graded);
        std::vector<double> edges;
        for (int row = 0; row <= range_bins; ++row)
            edges.push_back(rows.start(row));
        return edges;
    });
    module.attr("range_bins") = range_bins;
    module.attr("map_speed_mps") = map_speed_mps;
    py::dict one_band;
    for (const method& entry : methods())
        one_band[py::cast(entry.name)] = entry.is_one_band;
    module.attr("is_one_band") = one_band;
    py::class_<manifold>(module, "manifold")
        .def(py::init<const array_config&, const std::vector<double>&>())
        .def("respond", &respond);
    py::class_<arrival_mixer>(module, "arrival_mixer")
        .def(py::init<int, int, const std::vector<int>&, std::vector<arrival_mixer::layout>>())
        .def("add", &mix);
    module.def("cheapest_assignment", &cheapest_assignment);
    module.def("modulate", &modulate);
    module.def("gram_sum", &gram_sum);
    module.def("widest_lanes", &widest_lanes);
}

} // namespace gr::hrf
