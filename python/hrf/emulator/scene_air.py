# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated scene as the air: its users' uplinks, and its echoes of the downlink."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..errors import HrfError
from ..simulation.default_scene import default_scene
from ..simulation.hardware import Complexes
from ..simulation.scene import Scene, Target, User
from ..simulation.simulator import Simulator
from ..simulation.waveform import Modulator
from ..station.geometry import LIGHT_SPEED_MPS
from ..station.station import Station
from .air import BLOCK_SAMPLES, NOMINAL_RMS, Air
from .echoes import Echoes

ROUND_TRIP_SAMPLES = 41.3
"""The radio's delay from transmitter to receiver, which `hrf calibrate --range` should find."""


class _Frames(Simulator):
    """Renders frames on demand, so that those that an overflow loses cost nothing."""

    def __init__(self, station: Station, scene: Scene, seed: int) -> None:
        super().__init__(station, scene, seed)
        self._modulators = {
            carrier_hz: Modulator(self._signals) for carrier_hz in station.carriers_hz
        }
        self._frame, self._first = -1, 0
        self._samples: Complexes = np.zeros((station.channels, 0), np.complex64)

    def render(self, frame: int, has_downlink: bool) -> Complexes:
        bands, rng = self._draw(frame)
        carriers = []
        for carrier_hz, modulator in self._modulators.items():
            arrivals = [
                (band, arrival)
                for band, (_, found) in bands.items()
                if self.station.carrier_of(band) == carrier_hz
                and (has_downlink or band.uplink or band is not self.station.main_band)
                for arrival in found
            ]
            carriers.append(modulator.render(frame, arrivals, rng))
        return np.concatenate(carriers)

    def read(self, first: int, has_downlink: bool) -> Complexes:
        """One block."""
        block = np.zeros((self.station.channels, BLOCK_SAMPLES), np.complex64)
        at = max(first, 0)
        while at < first + BLOCK_SAMPLES:
            if not 0 <= at - self._first < self._samples.shape[1]:
                self._seek(at, has_downlink)
            part = self._samples[:, at - self._first : first + BLOCK_SAMPLES - self._first]
            block[:, at - first :][:, : part.shape[1]] = part
            at += part.shape[1]
        return block

    def _seek(self, sample: int, has_downlink: bool) -> None:
        burst_frames = self.scene.impairments.burst_frames
        lead, after_burst = self._timing.frame_start(0), self._timing.frame_start(burst_frames)
        frame = max(int((sample - lead) / (after_burst - lead)), 0) * burst_frames
        while self._timing.span(frame)[1] <= sample:
            frame += 1
        if frame > 0 and frame != self._frame + 1:
            self.render(frame - 1, has_downlink)  # its late paths reach into the next
        self._frame, self._first = frame, self._timing.span(frame)[0]
        self._samples = self.render(frame, has_downlink)


class SceneAir(Air):
    """The air of a simulated scene.

    The simulator supplies the downlink, unless the emulated radio does: that is when the radio
    `can_transmit`, and either its transmitter is open or the station sets frames_on_clock.
    """

    def __init__(self, station: Station, scene: Scene, can_transmit: bool, seed: int) -> None:
        super().__init__(station)
        if scene.impairments.gaps:
            raise HrfError(f"{scene.source}: impairments.gaps: use the emulator's --fault instead")
        self._can_transmit, self._seed = can_transmit, seed
        self.sends_own_downlink = can_transmit and station.require_grid()[0].frames_on_clock
        # Users take their timing from the downlink, so they share the radio's delay.
        delay_samples = scene.impairments.delay_samples + can_transmit * ROUND_TRIP_SAMPLES
        self._scene = replace(
            scene, impairments=replace(scene.impairments, delay_samples=delay_samples)
        )
        first_frame = _Frames(station, scene, seed).render(0, has_downlink=True)
        self.noise_rms = NOMINAL_RMS / float(np.mean(np.abs(first_frame) ** 2)) ** 0.5
        self.turn(0)

    def turn(self, angle_deg: float) -> None:
        """Turns the array, so that everything lies that much further right than the scene says."""
        scene = _turned(self._scene, angle_deg)
        self._frames = _Frames(self.station, scene, self._seed)
        has_echoes = self._can_transmit and not self.station.main_band.uplink
        self._echoes = Echoes(self.station, scene, self._seed) if has_echoes else None

    def _make_block(self, first: int) -> Complexes:
        block = self._frames.read(first, not (self.sends_own_downlink or self.has_transmitter))
        if self._echoes and self.bursts:
            station, earlier = self.station, self._echoes.EARLIER_SAMPLES
            carrier_hz = station.carrier_of(station.main_band)
            start_s = (
                self.origin_s + (first - earlier - Fraction(ROUND_TRIP_SAMPLES)) / self.rate_hz
            )
            sent = self.transmitted(carrier_hz, start_s, self._echoes.SENT_SAMPLES)
            rows = block[station.carriers_hz.index(carrier_hz) * station.elements :]
            rows[: station.elements] += self._echoes.of(sent, max(first, 0) / float(self.rate_hz))
        return block * np.float32(self.noise_rms)


def _turned(scene: Scene, angle_deg: float) -> Scene:
    def turned(point_m: "tuple[float, ...]") -> tuple[float, float]:
        point = complex(*point_m) * np.exp(-1j * math.radians(angle_deg))
        return point.real, point.imag

    sources = {
        kind: [
            replace(source, angle_deg=source.angle_deg + angle_deg)
            for source in getattr(scene, kind)
        ]
        for kind in ("targets", "users", "clutter", "interferers")
    }
    walls = [
        replace(wall, start_m=turned(tuple(wall.start_m)), end_m=turned(tuple(wall.end_m)))
        for wall in scene.walls
    ]
    return replace(scene, walls=walls, **sources)  # type: ignore[arg-type]


def static_default_scene(station: Station) -> Scene:
    """The default scene without motion. Its time lapse would be far too fast in real time."""
    return replace(default_scene(station), time_lapse=0)


def behind_a_splitter(station: Station, scene: Scene) -> tuple[Station, Scene]:
    """Every channel gets the same signals, the transmitter's too, through the scene's cables."""
    downlinks = [band.name for band in station.bands if not band.uplink]
    cabled = Scene(
        [Target(0, 1e-3, seen_by=downlinks)],
        [User(band.name, 0, 1e-3) for band in station.uplinks],
        snr_db=30,
        direct_path_db=0,
        impairments=replace(scene.impairments, coupling_db=None, near_field=False, leakage_db=None),
        source=scene.source,
    )
    # Any line of ideal elements hears a source at its broadside alike.
    line_m = tuple(
        (0.01 * LIGHT_SPEED_MPS / station.carrier_hz * n, 0.0) for n in range(station.elements)
    )
    return replace(station, positions_m=line_m, heights_m=(), responses=()), cabled
