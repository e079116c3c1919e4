"""Stock GNU Radio's prefix removal and FFT. As a script it takes a cf32 file for each channel."""

import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from gnuradio import blocks, fft, gr

BUFFER_BYTES = 512 << 10


def with_large_buffer(block, ports=1):
    for port in range(ports):
        item_bytes = block.output_signature().sizeof_stream_item(port)
        block.set_min_output_buffer(port, BUFFER_BYTES // item_bytes)
    return block


def connect_stock(flowgraph, channels):
    for channel in channels:
        flowgraph.connect(
            channel,
            with_large_buffer(blocks.keep_m_in_n(gr.sizeof_gr_complex, 256, 320, 64)),
            with_large_buffer(blocks.stream_to_vector(gr.sizeof_gr_complex, 256)),
            with_large_buffer(fft.fft_vcc(256, True, [], False, 1)),
            blocks.null_sink(256 * gr.sizeof_gr_complex),
        )


if __name__ == "__main__":
    script = gr.top_block()
    sources = [blocks.file_source(gr.sizeof_gr_complex, path) for path in sys.argv[1:]]
    connect_stock(script, map(with_large_buffer, sources))
    script.run()
