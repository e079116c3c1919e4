# SPDX-License-Identifier: GPL-3.0-or-later
"""Designs beams in a child process.

A design can take a minute, and a thread cannot be stopped meanwhile, so it would hold up the exit.
"""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
import warnings
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from typing import Any

from ..errors import HrfError
from .design import Beam, design_beam


class SolverProcess:
    """Solves one request after another. The pipes join this process to its own child only."""

    def __init__(self) -> None:
        self._requests: queue.SimpleQueue[tuple[Future[Beam], Any]] = queue.SimpleQueue()
        self._child: Any = None
        self._is_closed = False
        threading.Thread(target=self._serve, name="hrf beams", daemon=True).start()
        atexit.register(self._close)

    def design(self, *arguments: Any, **settings: Any) -> "Future[Beam]":
        """Takes what `design_beam` does."""
        future: Future[Beam] = Future()
        self._requests.put((future, (arguments, settings)))
        return future

    def _close(self) -> None:
        self._is_closed = True
        if child := self._child:
            child.kill()
            child.wait()

    def _ask(self, request: Any) -> Any:
        if self._child is None or self._child.poll() is not None:
            self._child = subprocess.Popen(
                [sys.executable, "-c", f"from {__name__} import answer; answer()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C is for the parent
            )
        try:
            self._child.stdin.write(pickle.dumps(request))
            self._child.stdin.flush()
            return pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._child.kill()
            self._child.wait()
            raise HrfError("beam: the solver's process died; check the memory") from None

    def _serve(self) -> None:
        while not self._is_closed:
            future, request = self._requests.get()
            try:
                outcome, cautions = self._ask(request)
                for caution in cautions:
                    warnings.warn(caution, stacklevel=1)
            except Exception as error:
                outcome = error
            if not self._is_closed:
                (future.set_result if isinstance(outcome, Beam) else future.set_exception)(outcome)


@cache
def shared_solver() -> SolverProcess:
    return SolverProcess()


def answer() -> None:
    """The child's side. It ends when its input closes, as when the parent is killed."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # the solvers print
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(Exception):
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        arguments, settings = requests.get()
        with warnings.catch_warnings(record=True) as caught:
            try:
                outcome: Any = design_beam(*arguments, **settings)
            except Exception as error:
                outcome = error
        replies.write(pickle.dumps((outcome, [warning.message for warning in caught])))
        replies.flush()
