# SPDX-License-Identifier: GPL-3.0-or-later
"""Small helpers for the flowgraphs that this module builds itself."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import HrfError
from . import stopping  # noqa: F401

POLL_S = 0.05
ANGLE_SLOTS = 16  # larger items mean fewer in a buffer, and so fewer tags held


def connect_all(flowgraph: Any, upstream: Any, downstream: Any, ports: int) -> None:
    for port in range(ports):
        flowgraph.connect((upstream, port), (downstream, port))


def item_sizes(block: Any) -> list[int]:
    """The item size in bytes of each output that a block can have."""
    signature = block.output_signature()
    return [signature.sizeof_stream_item(port) for port in range(signature.max_streams())]


@contextmanager
def running(flowgraph: Any, *fallible: Any) -> Iterator[None]:
    """Runs a flowgraph for the length of a `with`, then raises any `fallible` block's failure."""
    flowgraph.start()
    try:
        yield
    finally:
        # A generator can be closed while the interpreter exits. The flowgraph is already stopped by
        # then, and wait() would never return.
        if not sys.is_finalizing():
            flowgraph.stop()
            flowgraph.wait()
    for block in fallible:
        if block.failure():
            raise HrfError(block.failure())


@contextmanager
def releasing(block: Any) -> Iterator[None]:
    """Disconnects a hierarchical block at the end of a `with`.

    Its message ports form a reference cycle, so GNU Radio would never free its buffers. The system
    allows only a few thousand of those.
    """
    try:
        yield
    finally:
        block.disconnect_all()
