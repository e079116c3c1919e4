# SPDX-License-Identifier: GPL-3.0-or-later
"""Stops a flowgraph that is still running when Python frees it, or exits.

GNU Radio's own destructor waits for the blocks while it holds the interpreter's lock, which a
Python block needs to return. And at exit, Python ends such a block's thread from inside C++. The
first hangs and the second aborts. A block cannot learn which flowgraph holds it, so importing this
file makes `top_block.start` note each one.
"""

import atexit
import threading
import weakref
from functools import wraps
from typing import Any

from gnuradio import gr

from ..compiled import exit_gate

_started: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()
_start = gr.top_block.start


def _stop(compiled_half: Any) -> None:
    # Unlike `wait`, these start no thread, which an exiting interpreter cannot.
    gr.top_block_stop_unlocked(compiled_half)
    gr.top_block_wait_unlocked(compiled_half)


def _stop_freed(compiled_half: Any) -> None:
    if isinstance(threading.current_thread(), threading._DummyThread):
        # The garbage collector ran in a block's thread, which cannot wait for itself.
        threading.Thread(target=_stop, args=[compiled_half], daemon=False).start()
    else:
        _stop(compiled_half)


@wraps(_start)
def _start_and_note(self: Any, *arguments: Any, **keywords: Any) -> None:
    if id(self) not in _started:
        _started[id(self)] = self
        weakref.finalize(self, _stop_freed, self._impl).atexit = False
    _start(self, *arguments, **keywords)


@atexit.register
def _stop_all() -> None:
    # first, or a daemon thread would mistake the stop for the end of its recording
    exit_gate.close()
    for flowgraph in list(_started.values()):
        _stop(flowgraph._impl)


gr.top_block.start = _start_and_note
