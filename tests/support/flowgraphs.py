"""Runs arrays through blocks."""

import numpy as np
import pmt
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.blocks.flowgraphs import releasing


def tag(offset, key, value):
    made = gr.tag_t()
    made.offset, made.key, made.value = offset, pmt.intern(key), value
    return made


def time_tag(offset, seconds, fraction_s):
    return tag(
        offset, "rx_time", pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction_s))
    )


def feed(flowgraph, iq, block, tags=(), most_items=None):
    for port, channel in enumerate(iq):
        source = blocks.vector_source_c(np.asarray(channel).tolist(), False, 1, list(tags))
        if most_items:
            cutter = blocks.copy(gr.sizeof_gr_complex)
            cutter.set_max_noutput_items(most_items + port)
            flowgraph.connect(source, source := cutter)
        flowgraph.connect(source, (block, port))


def tagged_results(sink):
    return [hrf.Result.from_pmt(each.value) for each in sink.tags() if str(each.key) == "hrf_aoa"]


def receive(station, iq, tags=(), most_items=None, **options):
    flowgraph, receiver, sink = (
        gr.top_block(),
        hrf.receiver(station, **options),
        blocks.vector_sink_f(4),
    )
    feed(flowgraph, iq, receiver, tags, most_items)
    flowgraph.connect(receiver, sink)
    with releasing(receiver):
        flowgraph.run()
    return tagged_results(sink)


def read_samples(station, inputs, **options):
    flowgraph, source = gr.top_block(), hrf.replay_source(station, inputs, **options)
    sinks = [blocks.vector_sink_c() for _ in range(hrf.load_station(station).elements)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((source, port), sink)
    flowgraph.run()
    return np.array([sink.data() for sink in sinks], np.complex64)
