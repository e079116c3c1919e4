# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ kernels and blocks, as `bindings` offers them."""

import atexit
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

native: Any = import_module(f"{__package__}._native")


class _ExitGate:
    """Keeps daemon threads out of the C++ while the interpreter exits.

    Python ends such a thread when it next asks for the interpreter's lock, and from inside C++
    that aborts the process.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._inside, self._is_closed = 0, False

    @contextmanager
    def passing(self) -> Iterator[None]:
        """Wrap this around any C++ call that releases the GIL."""
        thread = threading.current_thread()
        # GNU Radio's threads appear as dummy threads. They need no gate, since their flowgraph is
        # stopped and joined at exit.
        if not thread.daemon or isinstance(thread, threading._DummyThread):
            yield
            return
        with self._changed:
            self._changed.wait_for(lambda: not self._is_closed)
            self._inside += 1
        try:
            yield
        finally:
            with self._changed:
                self._inside -= 1
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.wait_for(lambda: not self._inside)


exit_gate = _ExitGate()
atexit.register(exit_gate.close)
