#include "bindings.h"

#include "blocks/record.h"
#include "kernels/estimation/engine.h"
#include "kernels/estimation/uncertainty.h"
#include "kernels/require.h"
#include "kernels/stream/accumulator.h"

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>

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

class batch_estimator
{
public:
    explicit batch_estimator(const estimator_config& config) : d_engine(config)
    {
        for (const band_config& band : config.bands)
            d_item_bytes.push_back(
                covariance_item_bytes(config.array.positions_m.size(), band.frequencies_hz.size()));
    }

    //! Each band's (frame, byte) items to each frame's JSON record and spectrum.
    auto estimate(const std::vector<dense<std::uint8_t>>& bands)
    {
        require(bands.size() == d_item_bytes.size(), "there must be ", d_item_bytes.size(),
                " bands");
        for (std::size_t band = 0; band < bands.size(); ++band)
            require(bands[band].ndim() == 2 && bands[band].shape(0) == bands[0].shape(0) &&
                        bands[band].shape(1) == d_item_bytes[band],
                    "band ", band, " must be (frame, ", d_item_bytes[band],
                    ") bytes, with as many frames as the others");
        std::pair<std::vector<std::string>, std::vector<std::vector<float>>> out;
        std::vector<const void*> items(bands.size());
        const py::gil_scoped_release unlocked;
        const std::scoped_lock lock(d_mutex);
        for (py::ssize_t frame = 0; frame < bands[0].shape(0); ++frame) {
            for (std::size_t band = 0; band < bands.size(); ++band)
                items[band] = bands[band].data() + frame * d_item_bytes[band];
            result found = d_engine.estimate(items.data());
            out.first.push_back(to_json(to_record(found)));
            out.second.push_back(std::move(found.spectrum_db));
        }
        return out;
    }

private:
    engine d_engine;
    std::mutex d_mutex;
    std::vector<py::ssize_t> d_item_bytes;
};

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
                  const std::vector<cmatrix>& powers, const std::vector<double>& snapshots) {
                   return fisher_information(station(config), angles_deg, powers, snapshots);
               });
    module.def("method_names", &method_names);
    module.def("to_json", &to_json);
    module.def("gram_sum", &gram_sum);
    module.def("widest_lanes", &widest_lanes);
}

} // namespace gr::hrf
