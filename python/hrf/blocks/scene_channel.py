# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated scene between the transmitters and the receivers."""

from typing import Any

import numpy as np
from gnuradio import gr

from ..errors import naming_arguments
from ..files import PathLike
from ..simulation.relay import Relay
from ..simulation.scene import Scene
from ..station.station_file import StationLike
from . import lifetime


class scene_channel(lifetime.basic_block):
    """In: the downlink's IQ, and that of the user in `band`. Out: each channel of the station,
    and then what that user hears.
    """

    @naming_arguments
    def __init__(
        self, station: StationLike, scene: Scene | PathLike, band: str, *, seed: int = 0
    ) -> None:
        self._relay = Relay(station, scene, band, seed)
        outputs = self._relay.station.channels + 1
        super().__init__("hrf_scene_channel", [np.complex64] * 2, [np.complex64] * outputs)
        self._frames = np.zeros((2, self._relay.station.require_grid()[0].frame_samples), "c8")
        self._filled = 0
        self._waiting: Any = np.zeros((outputs, 0), np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, _: int, inputs: int) -> list[int]:
        return [int(not self._waiting.size)] * inputs

    def general_work(self, inputs: list[Any], outputs: list[Any]) -> int:
        if not self._waiting.size:
            count = min(self._frames.shape[1] - self._filled, *map(len, inputs))
            self._frames[:, self._filled : self._filled + count] = [
                stream[:count] for stream in inputs
            ]
            self.consume_each(count)
            self._filled = (self._filled + count) % self._frames.shape[1]
            if count and not self._filled:
                self._waiting = self._relay.carry(list(self._frames))
        count = min(len(outputs[0]), self._waiting.shape[1])
        for output, waiting in zip(outputs, self._waiting, strict=True):
            output[:count] = waiting[:count]
        self._waiting = self._waiting[:, count:]
        return count
