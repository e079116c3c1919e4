# SPDX-License-Identifier: GPL-3.0-or-later
"""Where `hrf track` gets each station's results: recordings, stored results or publishers."""

import json
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from time import monotonic
from typing import Any

from ..compiled import native
from ..errors import HrfError, warn
from ..results.reports import holds_json_lines, json_lines
from ..results.site_tracks import SiteRecord
from ..station.station import Station
from ..tracking.site_tracker import SiteTracker
from .replay import Replay

_POLL_MS = 20


def is_address(given: str) -> bool:
    return given.startswith(("tcp://", "ipc://"))


def _parsed(line: str | bytes) -> Any:
    try:
        fields = json.loads(line)
        if not {"targets", "frame"} <= fields.keys():
            raise TypeError
        return native.result.from_fields(fields)
    except (AttributeError, RecursionError, RuntimeError, TypeError, ValueError):
        raise HrfError(f"it is no result of `hrf estimate`: {line[:60]!r}") from None


def _stored(paths: Sequence[Path]) -> Generator[list[Any], None, None]:
    for path in paths:
        for number, line in json_lines(path):
            try:
                found = _parsed(line)
            except HrfError as error:
                if line.endswith("\n") or number == 1:
                    raise HrfError(f"{path}: line {number}: {error}") from None
                warn(f"{path}: its last line is cut short, and is left out")
            else:
                yield [found]


def _batches(station: Station, paths: Sequence[Path], dwell_s: float) -> Any:
    if all(holds_json_lines(path, '"targets"') for path in paths):
        return _stored(paths)
    return Replay(station, list(paths), moving=True, dwell_s=dwell_s).batches


def _subscribed(address: str) -> Any:
    import zmq

    socket: Any = zmq.Context.instance().socket(zmq.SUB)
    socket.setsockopt(zmq.LINGER, 0)
    socket.setsockopt(zmq.SUBSCRIBE, b"")
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        socket.close()
        raise HrfError(f"{address}: cannot subscribe there: {error}") from None
    return socket


class StationFeeds(ExitStack):
    """Opens every input when made. Close it when done."""

    def __init__(
        self, tracker: SiteTracker, inputs: Mapping[str, list[str]], dwell_s: float
    ) -> None:
        super().__init__()
        self._tracker = tracker
        self._files: dict[str, Iterator[list[Any]]] = {}
        self._sockets: dict[str, Any] = {}
        self._has_complained: set[str] = set()
        with ExitStack() as opened:
            for name, given in inputs.items():
                if not any(map(is_address, given)):
                    batches = _batches(
                        tracker.site.station(name).station, [*map(Path, given)], dwell_s
                    )
                    self._files[name] = opened.enter_context(closing(batches))
                elif len(given) == 1:
                    self._sockets[name] = opened.enter_context(closing(_subscribed(given[0])))
                else:
                    raise HrfError(f"station {name}: a publisher must be its only input")
            self.push(opened.pop_all())

    def _receive(self, name: str, socket: Any) -> list[SiteRecord]:
        try:
            return self._tracker.add(name, _parsed(socket.recv()))
        except HrfError as error:  # one station's fault must not end the others' run
            if name not in self._has_complained:
                warn(f"station {name}: a message is left out: {error}")
            self._has_complained.add(name)
            return []

    def records(self, idle_s: float) -> Iterator[list[SiteRecord]]:
        """Yields often, even with none. It ends with the files, or when publishers are idle."""
        tracker, heard_s = self._tracker, monotonic()
        while self._files or (self._sockets and monotonic() - heard_s < idle_s):
            wanted = [name for name in tracker.awaited if name in self._files]
            if self._files and not tracker.awaited:
                wanted = [*self._files][:1]
            for name in wanted:
                if (batch := next(self._files[name], None)) is None:
                    del self._files[name]
                    yield tracker.end(name)
                yield [record for found in batch or () for record in tracker.add(name, found)]
            for name, socket in self._sockets.items():
                if socket.poll(0 if wanted else _POLL_MS // len(self._sockets)):
                    heard_s = monotonic()
                    yield self._receive(name, socket)
            yield tracker.poll()
        yield tracker.end()
