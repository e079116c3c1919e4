# SPDX-License-Identifier: GPL-3.0-or-later
"""Small helpers for the flowgraphs that this module builds itself."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import HrfError
from . import stopping  # noqa: F401

POLL_S = 0.05
ANGLE_SLOTS = 16  # wide items make a short buffer, which keeps few tags


def connect_all(flowgraph: Any, upstream: Any, downstream: Any, ports: int) -> None:
    for port in range(ports):
        flowgraph.connect((upstream, port), (downstream, port))


def item_sizes(block: Any) -> list[int]:
    """Of each output that it can have, in bytes."""
    signature = block.output_signature()
    return [signature.sizeof_stream_item(port) for port in range(signature.max_streams())]


@contextmanager
def running(flowgraph: Any, *fallible: Any) -> Iterator[None]:
    """Stops it on the way out, then raises what any of these blocks gives as its failure()."""
    flowgraph.start()
    try:
        yield
    finally:
        # A generator may be closed that late. Its flowgraph has then been stopped, and a wait
        # would never return.
        if not sys.is_finalizing():
            flowgraph.stop()
            flowgraph.wait()
    for block in fallible:
        if block.failure():
            raise HrfError(block.failure())


@contextmanager
def releasing(block: Any) -> Iterator[None]:
    """Takes a hierarchical block apart on the way out.

    One with message ports owns itself, so GNU Radio would never free its buffers, and the
    system has only a few thousand of them to give.
    """
    try:
        yield
    finally:
        block.disconnect_all()
