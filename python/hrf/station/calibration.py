# SPDX-License-Identifier: GPL-3.0-or-later
"""Each channel's gain, phase and delay, and the settings that they were measured under."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import HrfError, naming_arguments, warn
from ..files import PathLike, read_format, replacing
from .protocols import StationView
from .response import Response, check_angles

_FORMAT = "gr-hrf calibration"
_MAX_AGE = timedelta(hours=24)


@dataclass(frozen=True)
class ChannelResponse:
    """Relative to channel 0, at the carrier."""

    gain_db: float
    phase_deg: float
    delay_s: float


@dataclass(frozen=True)
class Quality:
    snr_db: float
    coherence: float
    """The share of the signal's power that these responses explain."""
    bandwidth_hz: float
    """The calibration signal's bandwidth; 0 for a tone, which leaves the delays unknown."""


@dataclass(frozen=True)
class SweepScore:
    """Leave-one-out angle errors of a sweep, before and after calibration, with their medians."""

    kind: str
    """What predicted best, and was kept: response, channels or none."""
    before_deg: float
    after_deg: float
    angles_deg: tuple[float, ...]
    errors_before_deg: tuple[float, ...]
    errors_after_deg: tuple[float, ...]


@dataclass(frozen=True)
class Calibration:
    """Make one with `calibrate`, and give it to `load_station`."""

    source: str
    carrier_hz: float
    sample_rate_hz: float | None
    receiver_gains_db: tuple[float, ...] | None
    device: str | None
    time: str
    quality: Quality
    channels: tuple[ChannelResponse, ...]
    round_trip_s: float | None = None
    """The radio's own delay from transmitter to channel 0, if it was measured."""
    transmit_phases_deg: tuple[float, ...] | None = None
    """Of each transmit channel against the first, if they were measured."""
    response: Response | None = field(default=None, repr=False)
    """The array response from a sweep. It applies after the channels' corrections."""
    sweep: SweepScore | None = None
    further: tuple["Calibration", ...] = ()
    """The calibrations of the other carriers."""

    @property
    def parts(self) -> tuple["Calibration", ...]:
        """One for each carrier."""
        return (replace(self, further=()), *self.further) if self.further else (self,)

    def at(self, carrier_hz: float) -> "Calibration | None":
        return next(
            (part for part in self.parts if abs(part.carrier_hz / carrier_hz - 1) <= 1e-5), None
        )

    def corrections(self, offsets_hz: ArrayLike) -> NDArray[np.complex64]:
        """(channel, offset) factors that undo the responses, at offsets from the carrier."""
        gain_db, phase_deg, delay_s = np.array(
            [list(asdict(channel).values()) for channel in self.channels]
        ).T[..., None]
        phase_rad = 2 * np.pi * delay_s * np.asarray(offsets_hz) - np.radians(phase_deg)
        return (10 ** (-gain_db / 20) * np.exp(1j * phase_rad)).astype(np.complex64)

    @naming_arguments
    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        content = {"format": _FORMAT, "version": 1, **self._content()}
        with replacing(Path(path), overwrite) as partial:
            partial.write_text(json.dumps(content, indent=2) + "\n")

    def _content(self) -> dict[str, Any]:
        content = asdict(replace(self, response=None, further=()))
        content["further"] = [part._content() for part in self.further]
        if self.response:
            level = self.response.values[0].round(6)
            content["response"] = {
                "angle_deg": self.response.angles_deg.tolist(),
                "real": level.real.tolist(),
                "imag": level.imag.tolist(),
            }
        optional = ("response", "sweep", "further")
        return {
            key: value
            for key, value in content.items()
            if key != "source" and (value or key not in optional)
        }

    def check_against(self, station: StationView) -> None:
        """Refuses a station with another array or carrier, and warns of changed radio settings."""
        missing = [each_hz for each_hz in station.carriers_hz if not self.at(each_hz)]
        if len(missing) == len(station.carriers_hz):
            self._check_carrier(station.on_carrier(missing[0]))
        for carrier_hz in station.carriers_hz:
            if part := self.at(carrier_hz):
                part._check_carrier(station.on_carrier(carrier_hz))
            else:
                warn(
                    f"{self.source}: carrier_hz: it has nothing for {carrier_hz:.10g} Hz, so those "
                    f"channels stay uncalibrated; calibrate again with {station.source}"
                )

    def _check_carrier(self, station: StationView) -> None:
        again = f"calibrate again with {station.source}"
        if len(self.channels) != station.elements:
            cause = f"it has {len(self.channels)}, and the array {station.elements}"
            raise HrfError(f"{self.source}: channels: {cause}; {again}")
        if abs(self.carrier_hz / station.carrier_hz - 1) > 1e-5:
            cause = f"it is for {self.carrier_hz:.10g} Hz, not {station.carrier_hz:.10g}"
            raise HrfError(f"{self.source}: carrier_hz: {cause}; {again}")
        settings = [
            ("sample_rate_hz", self.sample_rate_hz, station.sample_rate_hz),
            ("receiver_gains_db", self.receiver_gains_db, station.usrp and station.usrp.gains_db),
        ]
        for key, then, now in settings:
            if then and now and then != now:
                warn(
                    f"{self.source}: {key}: it was {then}, and is now {now}, which "
                    f"may change the phases; {again}"
                )

    def check_device(self, device: str) -> None:
        """For a live run, where the radio and the time are known."""
        if self.device not in (None, device):
            warn(f"{self.source}: device: it was made on {self.device}, and this is {device}")
        self.check_age(datetime.now(timezone.utc))

    def check_age(self, moment: datetime) -> None:
        age = abs(moment - datetime.fromisoformat(self.time))
        if age > _MAX_AGE:
            warn(
                f"{self.source}: time: it is {age / timedelta(hours=1):.0f} "
                "hours old, and may be stale"
            )


def _finite(value: float) -> float:
    if not abs(float(value)) < 1e15:
        raise ValueError(f"{value} is out of range")
    return float(value)


def joined(calibrations: Sequence[Calibration]) -> Calibration:
    """Merges calibrations. For each carrier, the first that covers it is used."""
    parts: list[Calibration] = []
    for part in (part for calibration in calibrations for part in calibration.parts):
        if not any(kept.at(part.carrier_hz) for kept in parts):
            parts.append(part)
    return replace(parts[0], further=tuple(parts[1:]))


def _response_in(stored: dict[str, Any], source: str, carrier_hz: float, elements: int) -> Response:
    angles_deg = np.array([*map(_finite, stored["angle_deg"])])
    values = np.array(stored["real"], float) + 1j * np.array(stored["imag"], float)
    if values.shape != (len(angles_deg), elements) or not len(values):
        raise ValueError("response has the wrong shape")
    peaks = np.abs(values).max(axis=1)
    if (
        not ((peaks > 1e-9) & (peaks < 1e9)).all()
        or np.ptp(angles_deg) >= 360
        or (np.diff(angles_deg) <= 0).any()
    ):
        raise ValueError("response is out of range")
    check_angles(angles_deg, f"{source}: response")
    return Response(source, carrier_hz, angles_deg, np.zeros(1), values[None])


def _calibration_in(data: dict[str, Any], source: str) -> Calibration:
    gains_db, rate_hz = data["receiver_gains_db"], data["sample_rate_hz"]
    round_trip_s, phases_deg = data["round_trip_s"], data.get("transmit_phases_deg")
    channels = tuple(
        ChannelResponse(**{key: _finite(value) for key, value in dict(entry).items()})
        for entry in data["channels"]
    )
    if any(abs(channel.gain_db) > 100 for channel in channels):
        raise ValueError("gain_db is out of range")
    carrier_hz, response, sweep = (
        _finite(data["carrier_hz"]),
        data.get("response"),
        data.get("sweep"),
    )
    scores: Any = {
        key: tuple(value) if isinstance(value, list) else value
        for key, value in dict(sweep or {}).items()
    }
    return Calibration(
        source=source,
        carrier_hz=carrier_hz,
        sample_rate_hz=rate_hz and _finite(rate_hz),
        receiver_gains_db=gains_db and tuple(map(_finite, gains_db)),
        device=data["device"],
        time=datetime.fromisoformat(data["time"]).astimezone(timezone.utc).isoformat(),
        quality=Quality(**data["quality"]),
        channels=channels,
        round_trip_s=round_trip_s and _finite(round_trip_s),
        transmit_phases_deg=phases_deg and tuple(map(_finite, phases_deg)),
        response=_response_in(response, source, carrier_hz, len(channels)) if response else None,
        sweep=SweepScore(**scores) if scores else None,
    )


def load_calibration(calibration: Calibration | PathLike) -> Calibration:
    if isinstance(calibration, Calibration):
        return calibration
    with read_format(Path(calibration), _FORMAT, "hrf calibrate") as data:
        return joined(
            [
                _calibration_in(dict(section), str(calibration))
                for section in (data, *data.get("further", ()))
            ]
        )
