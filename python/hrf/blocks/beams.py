# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that design beams. They solve in a child process, and keep what they solved."""

from collections import OrderedDict
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..beams import scan
from ..beams.design import Beam, Sector
from ..beams.solver_process import shared_solver
from ..errors import HrfError, naming_arguments
from ..results.result import Result
from ..station.station_file import StationLike, load_station
from . import lifetime

_MOST_DESIGNS = 1024
_MOST_STREAMS = 16


class _Designer(lifetime.basic_block):
    def __init__(
        self, name: str, station: StationLike, port: str, settings: dict[str, Any]
    ) -> None:
        self.station = load_station(station, calibration=False, background=False)
        super().__init__(name, None, None)
        self._settings: dict[str, Any] = {
            "streams": 1 if self.station.is_uniform_line else None
        } | settings
        self.designs: OrderedDict[tuple[Sector, ...], Future[Beam]] = OrderedDict()
        self.message_port_register_out(pmt.intern("weights"))
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), self._on_message)

    def _on_message(self, message: Any) -> None:
        raise NotImplementedError

    def _design(self, sectors: tuple[Sector, ...]) -> "Future[Beam]":
        if sectors not in self.designs:
            self.designs[sectors] = shared_solver().design(self.station, sectors, **self._settings)
        self.designs.move_to_end(sectors)
        if len(self.designs) > _MOST_DESIGNS:
            self.designs.popitem(last=False)
        return self.designs[sectors]

    def _send(self, name: str, design: "Future[Beam]") -> bool:
        if error := design.exception():
            gr.logger(self.name()).error(f"{name} is left out: {error}")
            return False
        streams = design.result().weights  # the strongest first
        if streams.shape[1] > _MOST_STREAMS:
            share = np.linalg.norm(streams[:, _MOST_STREAMS:]) ** 2 / np.linalg.norm(streams) ** 2
            gr.logger(self.name()).warn(
                f"{name}: only {_MOST_STREAMS} of its {streams.shape[1]} streams are sent; "
                f"the rest hold {share:.2%} of its power"
            )
        weights = streams[:, :_MOST_STREAMS].astype(np.complex64).ravel()
        self.message_port_pub(
            pmt.intern("weights"), pmt.cons(pmt.intern(name), pmt.to_pmt(weights))
        )
        return True


class beam_designer(_Designer):
    """Sends the weights for `sectors` when it starts, and for each list that comes on `sectors`.

    A sector is (center_deg, half_width_deg, level_db). The keywords are BeamSettings' fields.
    """

    @naming_arguments
    def __init__(
        self,
        station: StationLike,
        sectors: Sequence[Sequence[float]],
        *,
        name: str = "designed",
        **settings: Any,
    ) -> None:
        super().__init__("hrf_beam_designer", station, "sectors", settings)
        self._beam_name = name
        self._sectors = tuple(Sector(*sector) for sector in sectors)
        self._design(self._sectors).result()  # refuses a faulty request before anything runs

    def set_sectors(self, sectors: Sequence[Sequence[float]]) -> None:
        self._sectors = tuple(Sector(*map(float, sector)) for sector in sectors)
        self.start()

    def start(self) -> bool:
        wanted = self._sectors
        self._design(wanted).add_done_callback(
            lambda done: wanted == self._sectors and self._send(self._beam_name, done)
        )
        return True

    def _on_message(self, message: Any) -> None:
        try:
            self.set_sectors(pmt.to_python(message))
        except (TypeError, ValueError) as error:
            gr.logger(self.name()).error(f"sectors refused: {error}")


class beam_scanner(_Designer):
    """Steps a radar sector across the field of view, and keeps a lobe on each user.

    It reads results on `aoa`, and moves on once `dwell_frames` of them name the present beam.
    The keywords are BeamSettings' fields.
    """

    @naming_arguments
    def __init__(
        self,
        station: StationLike,
        *,
        sector_deg: float = 20,
        dwell_frames: int = 8,
        **settings: Any,
    ) -> None:
        if not (sector_deg >= 1 and dwell_frames >= 1):
            raise HrfError("sector_deg and dwell_frames must be at least 1")
        super().__init__(
            "hrf_beam_scanner", station, "aoa", {"ripple_db": 1.5, "transition_deg": 10} | settings
        )
        self._radar = scan.radar_sectors(self.station.field_of_view_deg, sector_deg)
        self._dwell_frames = dwell_frames
        self._lobes: dict[str, Sector] = {}
        self._next, self._lit, self._seen = 0, "", dwell_frames
        self._pending: Future[Beam] | None = None

    def _request(self, index: int) -> "Future[Beam]":
        radar = self._radar[index % len(self._radar)]
        return self._design(
            scan.combine(radar, list(self._lobes.values()), self._settings["transition_deg"])
        )

    def _on_message(self, message: Any) -> None:
        result = Result.from_pmt(message)
        self._lobes.update(
            {user.band: scan.user_lobe(user, self._lobes.get(user.band)) for user in result.users}
        )
        for band in result.silent_users:
            self._lobes.pop(band, None)
        self._seen += result.beam == self._lit
        if self._seen < self._dwell_frames:
            return
        # The present beam stays until the next is solved.
        self._pending = self._pending or self._request(self._next)
        if self._pending.done():
            name = f"sector {self._radar[self._next].center_deg:+.4g}"
            if self._send(name, self._pending):
                self._lit, self._seen = name, 0
            self._next, self._pending = (self._next + 1) % len(self._radar), None
            self._request(self._next)
