// SPDX-License-Identifier: GPL-3.0-or-later

#pragma once

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace gr::hrf
{

namespace py = pybind11;

void bind_config(py::module& module);
void bind_blocks(py::module& module);
void bind_results(py::module& module);
void bind_kernels(py::module& module);
void bind_tracking(py::module& module);

} // namespace gr::hrf
