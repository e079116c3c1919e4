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

void from_python(py::handle from, double& value) { value = from.cast<double>(); }
void from_python(py::handle from, bool& value) { value = from.cast<bool>(); }
void from_python(py::handle from, std::uint64_t& value) { value = from.cast<std::uint64_t>(); }
void from_python(py::handle from, std::string& text) { text = from.cast<std::string>(); }
void from_python(py::handle from, whole_and_fraction& time)
{
    time = from.cast<whole_and_fraction>();
}

template <typename Part>
void from_python(py::handle from, Part& part);

template <typename Item>
void from_python(py::handle from, std::vector<Item>& items)
{
    for (const py::handle item : from)
        item.is_none() ? void(items.emplace_back()) : from_python(item, items.emplace_back());
}

//! Reads a dictionary, or an object with the fields as its attributes.
struct dict_reader {
    static constexpr bool reads = true;

    template <typename Value>
    bool operator()(const char* key, Value& value, presence)
    {
        const bool is_there = values.contains(key), is_given = is_there && !values[key].is_none();
        if (is_given)
            from_python(values[key], value);
        else if constexpr (std::is_same_v<Value, double>)
            value = is_there ? NAN : value;
        return is_given;
    }

    py::dict values;
};

template <typename Part>
void from_python(py::handle from, Part& part)
{
    dict_reader reader{py::isinstance<py::dict>(from) ? from.cast<py::dict>()
                                                      : from.attr("__dict__").cast<py::dict>()};
    each_field(part, reader);
}

} // namespace

void bind_results(py::module& module)
{
    py::class_<result>(module, "result")
        .def(py::init(&from_record))
        .def("fields", [](const result& found) { return to_python(found); })
        .def_static("from_fields",
                    [](py::handle fields) {
                        result found;
                        from_python(fields, found);
                        return found;
                    })
        .def("time_and_verdict",
             [](const result& found) {
                 std::vector<std::string> codes;
                 for (const warning& raised : found.warnings)
                     codes.push_back(raised.code);
                 const frame_info& info = found.info;
                 return std::tuple(
                     info.flags & frame_flags::has_time ? info.seconds + info.fraction_s : NAN,
                     found.dwell_s, found.trusted(), codes);
             })
        .def("record", &to_record)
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
