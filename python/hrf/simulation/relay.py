# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends the IQ of real transmitter blocks through a simulated scene."""

from collections.abc import Sequence

import numpy as np

from ..errors import HrfError
from ..files import PathLike
from ..station.station import Band
from ..station.station_file import StationLike
from .hardware import Complexes
from .scene import Scene
from .simulator import Simulator
from .waveform import Modulator


class Relay(Simulator):
    """The first downlink and one uplink carry what they are given; the other bands make theirs."""

    def __init__(self, station: StationLike, scene: Scene | PathLike, band: str, seed: int) -> None:
        super().__init__(station, scene, seed)
        self._bands = self.station.main_band, self.station.band(band)
        if self._bands[0].uplink or self._bands[1].name not in self._signals.propagation.users:
            raise HrfError(f"{self.scene.source}: user: needs one in band {band}, and a downlink")
        if self.scene.sources != "physical" or self.scene.impairments.gaps:
            raise HrfError(f'{self.scene.source}: data needs sources = "physical", and no gaps')
        self._given: dict[Band, Complexes] = {}
        self._at_array = self._rendered(lambda frame: self._draw(frame, self._given), None)
        self._at_user, self._frame = Modulator(self._signals), 0
        self._gains: dict[Band, float] = {}

    def _symbols_in(self, band: Band, iq: Complexes) -> Complexes:
        """The scene sets the levels, so the first frame that is not silent has unit power."""
        size = self._signals.ofdm.fft_size
        ends = self._signals.symbol_starts[1:][list(band.symbols), None]
        symbols = np.fft.fft(iq[ends + np.arange(-size, 0)])[:, list(band.subcarriers)]
        if band not in self._gains and symbols.any():
            self._gains[band] = np.mean(np.abs(symbols) ** 2) ** -0.5
        return symbols * self._gains.get(band, 0)

    def carry(self, frames: Sequence[Complexes]) -> Complexes:
        """A frame of IQ from each transmitter in; the array's channels and the user's one out."""
        pairs = zip(self._bands, frames, strict=True)
        self._given = {band: self._symbols_in(band, iq) for band, iq in pairs}
        (downlink, uplink), frame = self._bands, self._frame
        self._frame += 1
        user = self._signals.propagation.users[uplink.name]
        heard = self._signals.heard_by(user, self._scene_time_s(frame), self._given[downlink])
        rng = np.random.default_rng([self._seed, 2, frame])
        at_user = self._at_user.render(frame, [(downlink, arrival) for arrival in heard], rng)[:1]
        return np.concatenate([next(self._at_array), at_user])
