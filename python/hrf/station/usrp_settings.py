# SPDX-License-Identifier: GPL-3.0-or-later
"""The [usrp] section of a station file."""

from dataclasses import dataclass, replace
from typing import Any

from ..errors import HrfError
from .schema import BOOLEAN, TEXT, integer, list_of, number, one_of, positive, table

_CHANNELS = list_of(integer(0, 255), 1, 64)
_WORD = {**TEXT, "lower": True}


def _one_or_each(item: dict[str, Any]) -> dict[str, Any]:
    return {**list_of(item, 1, 64), "or_one": True}


SCHEMA = table(
    args={"type": "string"},
    master_clock_hz=positive(1e10),
    subdev=TEXT,
    channels=_CHANNELS,
    antenna=_one_or_each(TEXT),
    gain_db=_one_or_each(number(-100, 200)),
    clock_source=_WORD,
    time_source=_WORD,
    lo_source=_one_or_each(_WORD),
    lo_export=_CHANNELS,
    lo_offset_hz=number(-1e9, 1e9),
    timed_tuning=BOOLEAN,
    wire_format=one_of("sc16", "sc12", "sc8"),
    timeout_s=positive(600),
    start_delay_s=positive(60),
    tx_channels=_CHANNELS,
    tx_subdev=TEXT,
    tx_antenna=TEXT,
    tx_gain_db=number(-100, 200),
)


@dataclass(frozen=True)
class UsrpSettings:
    channels: tuple[int, ...]
    """The radio's channel for each element, on each carrier in turn. The next three follow it."""
    gains_db: tuple[float, ...]
    antennas: tuple[str, ...] | None
    lo_sources: tuple[str, ...] | None
    tx_channels: tuple[int, ...]
    args: str = ""
    master_clock_hz: float | None = None
    subdev: str | None = None
    clock_source: str = "internal"
    time_source: str = "internal"
    lo_export: tuple[int, ...] = ()
    timed_tuning: bool = True
    wire_format: str = "sc16"
    timeout_s: float = 5.0
    start_delay_s: float = 0.5
    tx_subdev: str | None = None
    tx_antenna: str = "TX/RX"
    tx_gain_db: float = 0.0
    lo_offset_hz: float = 0.0

    def part(self, first: int, count: int) -> "UsrpSettings":
        span = slice(first, first + count)
        return replace(
            self,
            channels=self.channels[span],
            gains_db=self.gains_db[span],
            antennas=self.antennas and self.antennas[span],
            lo_sources=self.lo_sources and self.lo_sources[span],
        )

    @property
    def device_args(self) -> str:
        clock = f"master_clock_rate={self.master_clock_hz:.10g}" if self.master_clock_hz else ""
        return ",".join(filter(None, [self.args, clock]))


def read_usrp(section: dict[str, Any], elements: int, carriers: int, source: str) -> UsrpSettings:
    rest, count = dict(section), elements * carriers

    def each(key: str, default: list[Any] | None = None) -> Any:
        values = rest.pop(key, default)
        if values is not None and len(values) == 1 and key != "channels":
            values = values * count
        if values is not None and len(values) != count:
            raise HrfError(
                f"{source}: usrp.{key}: has {len(values)} entries, and the "
                f"array has {elements} elements"
                + f" on each of {carriers} carriers"
                * (carriers > 1)
            )
        return values and tuple(values)

    channels = each("channels", list(range(count)))
    tx_channels, exported = (
        tuple(rest.pop("tx_channels", channels[:elements])),
        tuple(rest.pop("lo_export", ())),
    )
    for key, listed in (("channels", channels), ("tx_channels", tx_channels)):
        if len(set(listed)) < len(listed):
            raise HrfError(f"{source}: usrp.{key}: a channel is listed twice")
    if not set(exported) <= set(channels):
        raise HrfError(f"{source}: usrp.lo_export: it lists a channel that usrp.channels does not")
    gains_db, antennas, lo_sources = each("gain_db", [0.0]), each("antenna"), each("lo_source")
    return UsrpSettings(
        channels, gains_db, antennas, lo_sources, tx_channels, lo_export=exported, **rest
    )
