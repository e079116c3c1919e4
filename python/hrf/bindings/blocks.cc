// SPDX-License-Identifier: GPL-3.0-or-later

#include "bindings.h"
#include "blocks/file_front_end.h"
#include "blocks/underflow_tagger.h"

#include <gnuradio/hrf/covariance.h>
#include <gnuradio/hrf/equaliser.h>
#include <gnuradio/hrf/estimator.h>
#include <gnuradio/hrf/front_end.h>
#include <gnuradio/hrf/ofdm_demux.h>
#include <gnuradio/hrf/pilot_estimator.h>
#include <gnuradio/hrf/receiver.h>
#include <gnuradio/hrf/result_sink.h>
#include <gnuradio/hrf/sample_source.h>
#include <gnuradio/hrf/sigmf_sink.h>
#include <gnuradio/hrf/tracking.h>
#include <gnuradio/hrf/transmitter.h>

namespace gr::hrf
{
namespace
{

template <typename Block, typename... Bases>
auto bind_block(py::module& module, const char* name)
{
    return py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>(module,
                                                                                           name)
        .def(py::init(&Block::make));
}

//! UHD throws from destructors and from its own threads when a radio goes, which would abort.
void exit_on_terminate(const std::string& prefix)
{
    static std::string kept_prefix;
    kept_prefix = prefix;
    std::set_terminate([] {
        std::string cause = "no cause is known";
        try {
            if (const auto thrown = std::current_exception())
                std::rethrow_exception(thrown);
        } catch (const std::exception& error) {
            cause = error.what();
        }
        std::replace(cause.begin(), cause.end(), '\n', ' ');
        std::fprintf(stderr, "%s%s\n", kept_prefix.c_str(), cause.c_str());
        std::_Exit(1);
    });
}

} // namespace

void bind_blocks(py::module& module)
{
    const py::call_guard<py::gil_scoped_release> may_wait;
    module.def("owners", [](gr::basic_block& block) { return block.weak_from_this().use_count(); });
    module.def("exit_on_terminate", &exit_on_terminate);
    py::class_<receiver, gr::hier_block2, receiver::sptr>(module, "receiver")
        .def(py::init(&receiver::make))
        .def("_results", &receiver::results)
        .def("set_method", &receiver::set_method, may_wait)
        .def("set_targets", &receiver::set_targets, may_wait)
        .def("failure", &receiver::failure)
        .def("disconnect_all", &receiver::release);
    bind_block<ofdm_demux>(module, "ofdm_demux");
    bind_block<covariance>(module, "covariance");
    bind_block<equaliser>(module, "equaliser");
    bind_block<front_end>(module, "front_end");
    bind_block<file_front_end>(module, "file_front_end").def("failure", &file_front_end::failure);
    bind_block<estimator>(module, "estimator")
        .def("set_method", &estimator::set_method, may_wait)
        .def("set_targets", &estimator::set_targets, may_wait);
    bind_block<sample_source, gr::sync_block>(module, "sample_source")
        .def("failure", &sample_source::failure);
    bind_block<result_sink, gr::sync_block>(module, "result_sink")
        .def("results", &result_sink::results, py::return_value_policy::reference_internal)
        .def("take", &result_sink::take, may_wait)
        .def("dropped", &result_sink::dropped);
    bind_block<sigmf_sink, gr::sync_block>(module, "sigmf_sink")
        .def("failure", &sigmf_sink::failure)
        .def("samples_written", &sigmf_sink::samples_written)
        .def("gaps", &sigmf_sink::gaps);
    bind_block<pilot_estimator>(module, "pilot_estimator")
        .def("set_targets", &pilot_estimator::set_targets, may_wait);
    bind_block<underflow_tagger>(module, "underflow_tagger")
        .def("note_outage", &underflow_tagger::note_outage);
    bind_block<tracking, gr::sync_block>(module, "tracking");
    bind_block<transmitter, gr::sync_block>(module, "transmitter")
        .def("underflows", &transmitter::underflows);
}

} // namespace gr::hrf
