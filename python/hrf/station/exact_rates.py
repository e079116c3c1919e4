# SPDX-License-Identifier: GPL-3.0-or-later
"""The sample rates that open radios have reported, which may differ a little from those asked."""

from .station import Station

_exact_rates_hz: dict[tuple[str, float | None], float] = {}


def _key(station: Station) -> tuple[str, float | None]:
    return station.usrp.device_args if station.usrp else "", station.sample_rate_hz


def note_exact_rate(station: Station, rate_hz: float) -> None:
    _exact_rates_hz[_key(station)] = rate_hz


def exact_rate_hz(station: Station) -> float:
    return _exact_rates_hz.get(_key(station), station.sample_rate_hz or 0)
