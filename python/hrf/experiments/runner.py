# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs independent tasks on local cores or a Dask cluster, and keeps each answer as it comes."""

import hashlib
import multiprocessing
import os
import signal
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from .. import __version__
from ..errors import HrfError

PROGRESS_FILE = "progress.sqlite"
_MOST_FRUITLESS_POOLS = 3


class Task(Protocol):
    """Its answer depends on its repr alone, so it may run anywhere, and any number of times."""

    def run(self) -> bytes: ...


def _key(task: Task) -> str:
    return hashlib.sha256(f"{__version__} {task!r}".encode()).hexdigest()


def _run(task: Task) -> bytes:
    return task.run()


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means


def _on_cores(tasks: dict[str, Task], workers: int) -> Iterator[tuple[str, bytes]]:
    left, fruitless = dict(tasks), 0
    while left:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker)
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
            pool.shutdown(cancel_futures=True)


def _on_cluster(tasks: dict[str, Task], scheduler: str) -> Iterator[tuple[str, bytes]]:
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
        keys = [_key(task) for task in tasks]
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
                for key, answer in (
                    _on_cluster(left, self.scheduler)
                    if self.scheduler
                    else _on_cores(left, workers)
                ):
                    store.execute("INSERT OR IGNORE INTO answers_v1 VALUES (?, ?)", (key, answer))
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
