# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints to a pipe so that a signal never leaves its reader half a line."""

import fcntl
import os
import select
import signal
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def _pipe_of_stdout() -> int | None:
    with suppress(OSError, ValueError):  # it may be no file at all
        if stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode):
            return sys.stdout.fileno()
    return None


@contextmanager
def _finishing_first(pipe: int, size_bytes: int) -> Iterator[None]:
    """Puts off a signal, and enlarges the pipe so that a write of this size need not wait."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard: list[int] = []

    def pass_on() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)
        while heard:
            signal.raise_signal(heard.pop())

    def make_room(number: int, _: Any) -> None:
        heard.append(number)
        try:
            capacity_bytes = fcntl.fcntl(pipe, fcntl.F_GETPIPE_SZ)
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, capacity_bytes + size_bytes)
        except (OSError, AttributeError):  # at the system's limit, or not on Linux
            pass_on()

    before = {number: signal.signal(number, make_room) for number in _SIGNALS}
    try:
        yield
    finally:
        pass_on()


def print_whole_lines(text: str) -> None:
    if (pipe := _pipe_of_stdout()) is None:
        print(end=text, flush=True)
        return
    sys.stdout.flush()
    content, start = text.encode(errors="replace"), 0
    while start < len(content):
        # A pipe takes up to PIPE_BUF bytes whole, or not at all.
        if end := content.rfind(b"\n", start, start + select.PIPE_BUF) + 1:
            start += os.write(pipe, content[start:end])
            continue
        end = content.find(b"\n", start) + 1 or len(content)
        with _finishing_first(pipe, end - start):
            while start < end:
                start += os.write(pipe, content[start:end])
