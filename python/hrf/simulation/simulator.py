# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulates a scene as IQ or as snapshots, with its truth and its bound."""

import itertools
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..bounds.covariance_crb import Bound, crb
from ..bounds.pilot_crb import pilot_crb
from ..errors import HrfError, naming_arguments
from ..files import PathLike
from ..results.result import TargetEstimate
from ..station.pilots import on_used
from ..station.sent_symbols import SentSymbols
from ..station.station import Band
from ..station.station_file import StationLike, load_station
from .hardware import Complexes
from .propagation import Motion
from .scene import Scene, User
from .scene_file import load_scene
from .signals import Arrival, Signals
from .viewpoints import find_station, seen_from
from .waveform import Modulator

MAX_LEAD_SAMPLES = 1 << 22
Drawn = tuple[dict[Band, tuple[Complexes, list[Arrival]]], np.random.Generator]
"""What each band sends and what arrives of it, and the generator of the frame's noise."""


@dataclass(frozen=True)
class Truth:
    """At a frame's start. Targets ascend by angle, and users follow the station."""

    frame: int
    time_s: float
    targets_deg: list[float]
    range_m: list[float]
    range_rate_mps: list[float]
    users_deg: list[float]
    targets_elevation_deg: list[float] = field(default_factory=list)
    users_elevation_deg: list[float] = field(default_factory=list)


class Simulator:
    """The noise has unit power on each subcarrier. A seed gives the same frames every time.

    In a scene with stations, it is the one named `viewpoint`, or else the one with the same file.
    """

    @naming_arguments
    def __init__(
        self,
        station: StationLike,
        scene: Scene | PathLike,
        seed: int = 0,
        *,
        viewpoint: str | None = None,
    ) -> None:
        self.station = load_station(station, calibration=False, background=False).for_any_waveform()
        self.scene = load_scene(scene)
        if self.scene.stations:
            index = find_station(self.scene, self.station, viewpoint)
            self.scene = seen_from(self.scene, self.scene.stations[index])
            seed += index << 64  # each station has its own noise and errors
        self._seed = seed
        self._signals = Signals(self.station, self.scene, np.random.default_rng([seed, 0]))
        self._timing = Modulator(self._signals)
        if self._timing.frame_start(0) > MAX_LEAD_SAMPLES:
            cause = f"the simulator starts at most {MAX_LEAD_SAMPLES} samples in"
            raise HrfError(f"{self.station.source}: ofdm.start_sample: {cause}")
        self._draw(0)  # so that a faulty scene is refused here, not in a flowgraph's thread

    def _time_s(self, frame: int) -> float:
        if period_s := (ofdm := self._signals.ofdm).symbol_period_s:
            return frame * ofdm.symbols_per_frame * period_s
        return self._timing.frame_start(frame) / self._signals.rate_hz

    def _scene_time_s(self, frame: int) -> float:
        return self._time_s(frame) * self.scene.time_lapse % (self.scene.period_s or np.inf)

    def _draw(self, frame: int, given: Mapping[Band, Complexes] | None = None) -> Drawn:
        rng = np.random.default_rng([self._seed, 1, frame])
        bands = {}
        for band in self.station.bands:
            sent = given[band] if given and band in given else self._signals.sent(band, rng)
            bands[band] = sent, self._signals.arrivals(band, self._scene_time_s(frame), sent, rng)
        return bands, rng

    def _motions(self, frame: int) -> list[Motion]:
        return [Motion.of(target, self._scene_time_s(frame)) for target in self.scene.targets]

    @naming_arguments
    def set_beam(self, weights: Complexes) -> None:
        """For the frames not yet made: (element,) or (element, stream), scaled to unit power."""
        self._signals.set_beam(weights / np.linalg.norm(weights))

    @naming_arguments
    def truth(self, frame: int = 0) -> Truth:
        motions = sorted(self._motions(frame), key=lambda motion: motion.angle_deg)
        by_band = self._signals.propagation.users
        users = [by_band[uplink.name] for uplink in self.station.uplinks if uplink.name in by_band]
        return Truth(
            frame=frame,
            time_s=self._time_s(frame),
            targets_deg=[motion.angle_deg for motion in motions],
            range_m=[motion.range_from()[0] for motion in motions],
            range_rate_mps=[motion.range_from()[1] for motion in motions],
            users_deg=[user.angle_deg for user in users],
            targets_elevation_deg=[motion.elevation_deg for motion in motions],
            users_elevation_deg=[user.elevation_deg for user in users],
        )

    @naming_arguments
    def bound(self, frame: int = 0, *, known_users: bool = False, use: str = "hybrid") -> Bound:
        """The CRB for that frame's waveforms, on a perfect array. Targets ascend by angle."""
        motions, by_band = self._motions(frame), self._signals.propagation.users
        users = [by_band.get(uplink.name, User(uplink.name, 0)) for uplink in self.station.uplinks]
        targets_deg, users_deg = (
            [motion.angle_deg for motion in motions],
            [user.angle_deg for user in users],
        )
        covariances = {}
        for band, (sent, arrivals) in self._draw(frame)[0].items():
            waveforms = np.zeros((len(targets_deg) + len(users_deg), sent.size), complex)
            for arrival in arrivals:
                if arrival.index is not None:
                    waveforms[arrival.index] = self._signals.delayed(band, arrival).ravel()
            scale = sent.size * self._signals.noise_power(band)
            covariances[band.name] = waveforms @ waveforms.conj().T / scale
        found = crb(
            self.station,
            targets_deg,
            users_deg,
            source_covariances=covariances,
            known_users=known_users,
            use=use,
            elevations_deg=[motion.elevation_deg for motion in motions]
            + [user.elevation_deg for user in users],
        )
        order, ups_deg = np.argsort(targets_deg), found.targets_elevation_std_deg
        return replace(
            found,
            targets_std_deg=found.targets_std_deg[order],
            targets_elevation_std_deg=None if ups_deg is None else ups_deg[order],
        )

    @naming_arguments
    def pilot_bound(self, frame: int = 0) -> list[TargetEstimate]:
        """Each target's true values, with the CRB for known pilots as their deviations."""
        paths, time_s = {}, self._scene_time_s(frame)
        for band in self.station.bands:
            scale = self._signals.noise_power(band) ** -0.5
            found = self._signals.propagation.paths(band, time_s)
            paths[band] = [replace(path, amplitude=path.amplitude * scale) for path in found]
        bounds = pilot_crb(self.station, paths, len(self.scene.targets))
        return sorted(bounds, key=lambda target: target.angle_deg)

    @naming_arguments
    def symbols(self, frame: int = 0) -> dict[str, Complexes]:
        """By band, the (symbol, subcarrier) values that are sent in that frame."""
        return {band.name: sent for band, (sent, _) in self._draw(frame)[0].items()}

    @naming_arguments
    def snapshots(self, frames: int = 1, first_frame: int = 0) -> dict[str, Complexes]:
        """By band, (frame, antenna, symbol, subcarrier): well timed, and divided by what was sent.

        An uplink's data stays in them. With `lost_packet_share`, each is (packet, antenna,
        subcarrier), and has `NAME_time_s` beside it.
        """
        found: dict[str, list[Complexes]] = {band.name: [] for band in self.station.bands}
        for frame in range(first_frame, first_frame + frames):
            bands, rng = self._draw(frame)
            for band, (sent, arrivals) in bands.items():
                noise = self._signals.hardware.noise(rng, *sent.shape)
                if (
                    band.uplink
                    and band.modulation
                    and (pilots := self._signals.pilots[band.name]) is not None
                ):
                    sent = np.where(pilots != 0, pilots, 1)
                signal = sum(
                    path.response * (self._signals.delayed(band, path) / sent) for path in arrivals
                )
                found[band.name].append((signal + noise).astype(np.complex64))
        snapshots = {name: np.array(arrays) for name, arrays in found.items()}
        for index, band in enumerate(self.station.bands if frames else ()):
            snapshots |= self._in_time(band, snapshots[band.name], index)
        return snapshots

    def _in_time(self, band: Band, values: Complexes, index: int) -> dict[str, Complexes]:
        """A band's snapshots through a radio that changes, and loses packets."""
        hardware, starts_s = self._signals.hardware, [*map(self._time_s, range(len(values)))]
        times_s = np.add.outer(starts_s, self._signals.band_times_s[band.name][:, 0])
        if not hardware.is_steady:
            gains = hardware.gains_at(times_s.ravel()).reshape(-1, *times_s.shape, 1)
            values = values * gains.swapaxes(0, 1)
        if not (share := self.scene.impairments.lost_packet_share):
            return {band.name: values}
        is_kept = np.random.default_rng([self._seed, 2, index]).random(times_s.shape) >= share
        return {band.name: values.swapaxes(1, 2)[is_kept], f"{band.name}_time_s": times_s[is_kept]}

    def stream(
        self, frames: int | None = None, sent: SentSymbols | None = None
    ) -> Iterator[Complexes]:
        """IQ as (channel, sample) pieces of about a frame; endless without `frames`.

        The downlink's symbols are noted in `sent`.
        """
        if self.scene.impairments.lost_packet_share:
            cause = "it gives timed snapshots, and no IQ; IQ loses samples by gaps"
            raise HrfError(f"{self.scene.source}: impairments.lost_packet_share: {cause}")

        def draw(frame: int) -> Drawn:
            drawn, band = self._draw(frame), self.station.main_band
            if sent:
                time_s = self._timing.frame_start(frame) / self._signals.rate_hz
                sent.add(time_s, on_used(self.station, band, drawn[0][band][0]))
            return drawn

        return self._rendered(draw, frames)

    def _rendered(self, draw: Callable[[int], Drawn], frames: int | None) -> Iterator[Complexes]:
        modulators = {
            carrier_hz: Modulator(self._signals) for carrier_hz in self.station.carriers_hz
        }
        losses, lost_so_far = [], 0
        for sample, lost in sorted(self.scene.impairments.gaps):
            losses.append((sample + lost_so_far, sample + lost_so_far + lost))
            lost_so_far += lost
        for frame in itertools.islice(itertools.count(), frames):
            bands, rng = draw(frame)
            arrivals: dict[float, list[tuple[Band, Arrival]]] = {
                carrier_hz: [] for carrier_hz in modulators
            }
            for band, (_, found) in bands.items():
                arrivals[self.station.carrier_of(band)] += [(band, path) for path in found]
            groups = [
                modulators[carrier_hz].render(frame, arrivals[carrier_hz], rng)
                for carrier_hz in modulators
            ]
            samples = np.concatenate(groups) if len(groups) > 1 else groups[0]
            first, end = self._timing.span(frame)
            cut = [
                np.arange(max(low, first), min(high, end))
                for low, high in losses
                if low < end and high > first
            ]
            yield np.delete(samples, np.concatenate(cut) - first, axis=1) if cut else samples

    @naming_arguments
    def iq(self, frames: int = 1, sent: SentSymbols | None = None) -> Complexes:
        """(channel, sample)."""
        return np.concatenate(list(self.stream(operator.index(frames), sent)), axis=1)


@naming_arguments
def simulate(
    station: StationLike, scene: Scene | PathLike, frames: int = 1, seed: int = 0
) -> tuple[Complexes, list[Truth]]:
    """IQ as (channel, sample), and each frame's truth."""
    simulator = Simulator(station, scene, seed)
    return simulator.iq(frames), [simulator.truth(frame) for frame in range(frames)]
