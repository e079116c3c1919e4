// SPDX-License-Identifier: GPL-3.0-or-later

#include "bindings.h"

#include "kernels/report/fields.h"

#include <gnuradio/hrf/record.h>
#include <gnuradio/hrf/result_queue.h>
#include <pybind11/numpy.h>

#include <unordered_map>

namespace gr::hrf
{
namespace
{

py::object to_python(double value)
{
    return std::isfinite(value) ? py::object(py::float_(value)) : py::none();
}
py::object to_python(bool value) { return py::bool_(value); }
py::object to_python(std::uint64_t value) { return py::int_(value); }
py::object to_python(const std::string& text) { return py::str(text); }
py::object to_python(const whole_and_fraction& time) { return py::cast(time); }

template <typename Part>
py::object to_python(const Part& part);

template <typename Item>
py::object to_python(const std::vector<Item>& items)
{
    py::tuple values(items.size());
    for (std::size_t i = 0; i < items.size(); ++i)
        values[i] = to_python(items[i]);
    return values;
}

struct dict_writer {
    static constexpr bool reads = false;

    template <typename Value>
    bool operator()(const char* key, const Value& value, presence shown)
    {
        static std::unordered_map<const char*, py::handle> keys; // the interpreter's lock guards it
        py::handle& name = keys[key];
        if (!name)
            name = PyUnicode_InternFromString(key);
        if (shown != presence::absent)
            values[name] = shown == presence::given ? to_python(value) : py::none();
        return shown != presence::absent;
    }

    py::dict values;
};

template <typename Part>
py::object to_python(const Part& part)
{
    dict_writer writer;
    write_fields(part, writer);
    return writer.values;
}

} // namespace

void bind_results(py::module& module)
{
    py::class_<result>(module, "result")
        .def(py::init(&from_record))
        .def("fields", [](const result& found) { return to_python(found); })
        .def("json", &to_json)
        .def("has_warnings", [](const result& found) { return !found.warnings.empty(); })
        .def("doppler_db",
             [](const result& found) {
                 return py::array_t<float>(found.doppler_db.size(), found.doppler_db.data());
             })
        .def("spectrum_db", [](const result& found) {
            return py::array_t<float>(found.spectrum_db.size(), found.spectrum_db.data());
        });
    py::class_<result_queue, std::shared_ptr<result_queue>>(module, "result_queue")
        .def("take", &result_queue::take, py::call_guard<py::gil_scoped_release>())
        .def("dropped", &result_queue::dropped);
}

} // namespace gr::hrf
