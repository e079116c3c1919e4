// SPDX-License-Identifier: GPL-3.0-or-later

#include "bindings.h"

PYBIND11_MODULE(_native, module)
{
    // The blocks' base classes are registered there.
    pybind11::module::import("gnuradio.gr");
    gr::hrf::bind_config(module);
    gr::hrf::bind_blocks(module);
    gr::hrf::bind_results(module);
    gr::hrf::bind_kernels(module);
    gr::hrf::bind_tracking(module);
}
