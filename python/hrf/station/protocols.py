# SPDX-License-Identifier: GPL-3.0-or-later
"""What a calibration and a background read from a station.

A `Station` holds both, so importing it into their modules would make a cycle.
"""

from typing import Any, ClassVar, Protocol

from .geometry import Floats
from .usrp_settings import UsrpSettings


class BandView(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]  # for `dataclasses.replace`

    @property
    def name(self) -> str: ...
    @property
    def subcarriers(self) -> tuple[int, ...]: ...
    @property
    def subbands(self) -> int | None: ...


class OfdmView(Protocol):
    @property
    def is_implied(self) -> bool: ...


class StationView(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def source(self) -> str: ...
    @property
    def carrier_hz(self) -> float: ...
    @property
    def carriers_hz(self) -> tuple[float, ...]: ...
    @property
    def sample_rate_hz(self) -> float | None: ...
    @property
    def elements(self) -> int: ...
    @property
    def ofdm(self) -> OfdmView | None: ...
    @property
    def bands(self) -> tuple[BandView, ...]: ...
    @property
    def usrp(self) -> UsrpSettings | None: ...
    def on_carrier(self, carrier_hz: float) -> "StationView": ...
    def subbands_hz(self, band: Any) -> list[Floats]: ...
