# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs independent tasks on local cores or a Dask cluster, and keeps each answer as it comes."""

import multiprocessing
import os
import signal
import sqlite3
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Protocol

from ..errors import HrfError, HrfWarning
from .content_keys import code_key, content_keys

PROGRESS_FILE = "progress.sqlite"
_MOST_FRUITLESS_POOLS = 3
_Answers = Generator[tuple[str, bytes], None, None]


class Task(Protocol):
    """A dataclass whose answer depends on its fields alone, so it may run anywhere, and again."""

    def run(self) -> bytes: ...


def _run(task: Task) -> bytes:
    return task.run()


def _prepare_worker(lifeline: Connection) -> None:
    """The worker ends when the parent's end of `lifeline` closes, as it does if that is killed."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    # The parent gave these warnings when it checked the tasks.
    warnings.simplefilter("ignore", HrfWarning)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _on_cores(tasks: dict[str, Task], workers: int) -> _Answers:
    left, fruitless = dict(tasks), 0
    while left:
        context = multiprocessing.get_context("spawn")
        workers_end, parents_end = context.Pipe(duplex=False)
        pool = ProcessPoolExecutor(workers, context, _prepare_worker, (workers_end,))
        try:
            futures = {pool.submit(_run, task): key for key, task in left.items()}
            for future in as_completed(futures):
                answer, key = future.result(), futures.pop(future)
                del left[key]
                fruitless = 0
                yield key, answer
        except BrokenProcessPool:
            fruitless += 1
            if fruitless == _MOST_FRUITLESS_POOLS:
                raise HrfError(
                    "the workers keep dying; check the memory, and run it again to resume"
                ) from None
        finally:
            with closing(workers_end), closing(parents_end):
                if left:  # nothing waits for the tasks under way
                    parents_end.close()
                pool.shutdown(cancel_futures=True)


def _on_cluster(tasks: dict[str, Task], scheduler: str) -> _Answers:
    try:
        import distributed
    except ImportError:
        raise HrfError("--scheduler needs Dask: pip install distributed") from None
    dask: Any = distributed
    try:
        client = dask.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise HrfError(f"{scheduler}: no Dask scheduler answers there: {error}") from None
    with client:
        # The scheduler runs a dead worker's tasks again.
        futures = client.map(_run, list(tasks.values()), key=list(tasks))
        for future, answer in dask.as_completed(futures, with_results=True, loop=client.loop):
            yield future.key, answer
            future.release()


@dataclass(frozen=True)
class Runner:
    folder: Path
    workers: int | None = None
    scheduler: str | None = None

    def run(
        self, tasks: Sequence[Task], advance: Callable[[int], Any] = lambda _: None
    ) -> Iterator[bytes]:
        """The answers in the tasks' order. Those that the folder holds are not run again."""
        self.folder.mkdir(parents=True, exist_ok=True)
        keys = content_keys((code_key(), task) for task in tasks)
        try:
            with closing(
                sqlite3.connect(self.folder / PROGRESS_FILE, isolation_level=None)
            ) as store:
                store.execute("PRAGMA synchronous = OFF")
                store.execute(
                    "CREATE TABLE IF NOT EXISTS answers_v1 (key TEXT PRIMARY KEY, answer BLOB)"
                )
                done = {key for (key,) in store.execute("SELECT key FROM answers_v1")}
                left = {key: task for key, task in zip(keys, tasks, strict=True) if key not in done}
                advance(len(tasks) - len(left))
                workers = max(min(self.workers or os.cpu_count() or 1, len(left)), 1)
                with closing(
                    _on_cluster(left, self.scheduler)
                    if self.scheduler
                    else _on_cores(left, workers)
                ) as answers:
                    for row in answers:
                        store.execute("INSERT OR IGNORE INTO answers_v1 VALUES (?, ?)", row)
                        advance(1)
                for key in keys:
                    yield store.execute(
                        "SELECT answer FROM answers_v1 WHERE key = ?", (key,)
                    ).fetchone()[0]
        except sqlite3.OperationalError as error:
            raise HrfError(
                f"{self.folder / PROGRESS_FILE}: {error}; once its folder is writable and has "
                "room, run the same command to resume"
            ) from None
        except sqlite3.Error as error:
            raise HrfError(
                f"{self.folder / PROGRESS_FILE}: {error}; remove it to start afresh"
            ) from None
