# SPDX-License-Identifier: GPL-3.0-or-later
"""The site tracker as a block, and its records as messages."""

from collections.abc import Callable
from dataclasses import asdict, fields
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..compiled import native
from ..errors import naming_arguments
from ..files import PathLike
from ..results.site_tracks import SiteRecord, SiteTrack
from ..station.site import Site
from ..tracking.site_tracker import SiteTracker
from . import lifetime

TRACKS = pmt.intern("tracks")


def to_message(record: SiteRecord) -> Any:
    """A dictionary of the record's fields, with `users` and the arrays too. Lists are vectors."""
    values = asdict(record)
    values["tracks"] = [*values["tracks"]]
    values["clutter"] = None if record.clutter is None else record.clutter.ravel()
    return pmt.to_pmt(values)


def from_message(message: Any) -> SiteRecord:
    values = pmt.to_python(message)
    names = [each.name for each in fields(SiteTrack)]
    tracks = tuple(SiteTrack(*(track[name] for name in names)) for track in values["tracks"])
    clutter = None if values["clutter"] is None else np.reshape(values["clutter"], (-1, 3))
    return SiteRecord(
        **values | {"tracks": tracks, "clutter": clutter, "users": values["users"] or {}}
    )


class site_tracker(lifetime.basic_block):
    """Each station's `aoa` messages in, on `aoa0`, `aoa1` and so on; `tracks` messages out.

    The ports follow `stations`, or else the site's order. `aoa` is the same as `aoa0`.
    """

    @naming_arguments
    def __init__(
        self,
        site: Site | PathLike,
        stations: list[str] | None = None,
        *,
        lag_s: float = 0.0,
        patience_s: float = 1.0,
    ) -> None:
        self._tracker = SiteTracker(site, stations, lag_s=lag_s, patience_s=patience_s)
        super().__init__("hrf_site_tracker", None, None)
        self.message_port_register_out(TRACKS)
        names = self._tracker.awaited
        self._ports = [("aoa", names[0]), *((f"aoa{n}", name) for n, name in enumerate(names))]
        for port, name in self._ports:
            # GNU Radio finds a handler by its name, as an attribute of the block.
            handler: Callable[[Any], None] = partial(self._take, name)
            handler.__name__ = f"_take_{port}"
            setattr(self, handler.__name__, handler)
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)
        self._running = len(names)
        self.set_msg_handler(pmt.intern("system"), self._on_system)

    def _on_system(self, message: Any) -> None:
        """GNU Radio would end this block with the first of its stations that ends."""
        self._running -= 1
        if self._running <= 0:
            self._running = len(self._ports) - 1
            # The end may overtake results that wait at other ports.
            for port, name in self._ports:
                while (waiting := self.delete_head_nowait(pmt.intern(port))) is not None:
                    self._take(name, waiting)
            self._publish(self._tracker.end())
            self.system_handler(message)

    def _publish(self, records: list[SiteRecord]) -> None:
        for record in records:
            self.message_port_pub(TRACKS, to_message(record))

    def _take(self, station: str, message: Any) -> None:
        try:
            self._publish(self._tracker.add(station, native.result(message)))
        except (TypeError, ValueError) as error:
            # An exception here would end this block's thread.
            gr.logger(self.name()).error(f"station {station}: a message is left out: {error}")
