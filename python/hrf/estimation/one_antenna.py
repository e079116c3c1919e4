# SPDX-License-Identifier: GPL-3.0-or-later
"""Doppler shifts from one antenna, through the kernels of a two-antenna uplink.

There, the static channel's beam is the reference for each packet's gain, phase and timing. Here
the packet's subcarriers give those three, and a constant stands in for the second antenna.
"""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled import native
from ..errors import HrfError
from ..station.geometry import LIGHT_SPEED_MPS
from ..station.station import Station
from .options import Options

_FEWEST_SUBCARRIERS = 8
_REFERENCE = 3  # over the packet's rms: it must rule the beam, and not make the antenna look dead
# What sanitising leaves of the noise gathers in a few delay cells. So it needs the CFAR threshold
# along Doppler, which takes this many packets.
FEWEST_PACKETS = 32
_WARNINGS = {
    "doppler-only": "one antenna gives Doppler shifts, but no angles or path lengths; a shift's "
    "sign is unreliable, and an echo may show with both signs",
    "lone-channel": "the subcarriers share too little phase for one antenna to follow the packets; "
    "the signal is weak, or no path is the strongest",
}


def with_reference(station: Station, options: Options) -> Station:
    """The station that the kernels run with."""
    band, where = station.bands[0], f"{station.source}: array.elements is 1, so"
    station.require_grid()
    if len(station.used_subcarriers(band)) < _FEWEST_SUBCARRIERS:
        raise HrfError(f"{where} band {band.name} needs {_FEWEST_SUBCARRIERS} subcarriers or more")
    if options["track"]:
        raise HrfError(f"{where} there are no angles for track to follow")
    spacing_m = LIGHT_SPEED_MPS / station.carrier_of(band) / 2
    return replace(
        station, positions_m=((0, 0), (spacing_m, 0)), bands=(replace(band, angle_deg=None),)
    )


def sanitised(values: NDArray[Any], subcarriers: tuple[int, ...]) -> NDArray[np.complex64]:
    """(..., 1, subcarrier) without each packet's timing, phase and gain, beside the reference."""
    steps = np.diff(subcarriers)
    step = np.bincount(steps).argmax()
    with np.errstate(invalid="ignore"):  # the kernels name values that are not finite
        values = values.astype(complex)
        turns = (values[..., 1:] * values[..., :-1].conj())[..., steps == step]
        values *= np.exp(-1j * np.angle(turns.sum(-1, keepdims=True)) / step * subcarriers)
        rms = np.sqrt(np.mean(abs(values) ** 2, -1, keepdims=True))
        values *= np.exp(-1j * np.angle(values.sum(-1, keepdims=True))) / rms.clip(1e-300)
    reference = np.broadcast_to(_REFERENCE * (rms > 0), values.shape)
    return np.ascontiguousarray(np.concatenate([values, reference], -2), np.complex64)


@dataclass(frozen=True)
class DopplerResult:
    """A C++ result, without what only the stand-in antenna gave."""

    found: Any
    frame_packets: int

    def fields(self) -> dict[str, Any]:
        fields = self.found.fields() | {"users": ()}
        for key in ("channel_power_db", "band_power_db"):
            fields.pop(key, None)
        for target in (*fields["targets"], *fields["images"]):
            for path in target["bistatic"]:
                path.update(excess_path_m=None, excess_path_std_m=None)
        for echo in fields.get("echoes", ()):
            echo.update(path_m=None, path_std_m=None)
        texts = dict(zip(fields["warning_codes"], fields["warnings"], strict=True))
        texts = {code: _WARNINGS.get(code, text) for code, text in texts.items()}
        if fields["dwell_frames"] * self.frame_packets < FEWEST_PACKETS:
            fields["trusted"] = False
            texts["short-dwell"] = (
                f"with under {FEWEST_PACKETS} packets a dwell, one antenna's noise shows as targets"
            )
        return fields | {"warnings": tuple(texts.values()), "warning_codes": tuple(texts)}

    def json(self) -> str:
        return json.dumps(self.fields())

    def record(self) -> Any:
        return native.result.from_fields(self.fields()).record()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.found, name)
