# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's references, rate and time. `device` has gr-uhd's methods, and `uhd` its types."""

import math
import time
from collections.abc import Callable
from typing import Any

from ..errors import HrfError
from ..station.exact_rates import note_exact_rate
from ..station.station import Station
from .driver import blaming, usrp_settings
from .links import check_link

_B200_FASTEST_HZ = 61.44e6  # for one channel; the two share it


def wait_for_lock(
    station: Station, read: Callable[..., Any], sensor: str, index: int, fault: str
) -> None:
    timeout_s = usrp_settings(station).timeout_s
    deadline = time.monotonic() + timeout_s
    while not read(sensor, index).to_bool():
        if time.monotonic() > deadline:
            raise HrfError(f"{station.source}: {fault} ({sensor} stayed false for {timeout_s:g} s)")
        time.sleep(0.02)


def lock_references(device: Any, station: Station) -> None:
    settings, boards = usrp_settings(station), range(device.get_num_mboards())
    if len(boards) > 1 and "internal" in (settings.clock_source, settings.time_source):
        raise HrfError(
            f"{station.source}: usrp.clock_source: {len(boards)} motherboards are "
            "coherent only with a shared "
            "10 MHz reference and PPS; set clock_source and time_source to external"
        )
    reference = "GPSDO" if settings.clock_source == "gpsdo" else "10 MHz input"
    for board in boards:
        with blaming(station, "usrp.clock_source", f"; check motherboard {board}'s {reference}"):
            device.set_clock_source(settings.clock_source, board)
        with blaming(station, "usrp.time_source"):
            device.set_time_source(settings.time_source, board)
        # An N3xx or X4xx mends an invalid pair in silence, by changing the other source.
        pair = device.get_clock_source(board), device.get_time_source(board)
        if pair != (settings.clock_source, settings.time_source):
            raise HrfError(
                f"{station.source}: usrp.time_source: the radio cannot pair clock_source "
                f"{settings.clock_source} with time_source {settings.time_source}, and chose "
                f"{pair[0]} with {pair[1]}; give both the same value"
            )
    for board in boards if settings.clock_source != "internal" else ():
        if "ref_locked" in device.get_mboard_sensor_names(board):
            fault = f"usrp.clock_source: motherboard {board} did not lock; check its {reference}"
            wait_for_lock(station, device.get_mboard_sensor, "ref_locked", board, fault)


def set_time(device: Any, uhd: Any, station: Station) -> None:
    """Sets every motherboard's clock to Unix time."""
    with blaming(station, "usrp.time_source", "; check the PPS input"):
        if usrp_settings(station).time_source == "internal":
            device.set_time_now(uhd.time_spec(time.time()), 0)
        else:
            device.set_time_unknown_pps(uhd.time_spec(float(int(time.time()) + 2)))
    # UHD watches only motherboard 0's PPS. Another that missed it is a second or more off.
    for board in range(1, device.get_num_mboards()):
        first_s, board_s = (device.get_time_now(index).get_real_secs() for index in (0, board))
        if abs(board_s - first_s) > 0.5:
            raise HrfError(
                f"{station.source}: usrp.time_source: motherboard {board} did not take the time; "
                "check its PPS input"
            )


def is_b200(device: Any) -> bool:
    return device.get_usrp_info(0).get("mboard_id", "").upper().startswith("B2")


def set_rate(device: Any, station: Station, channels: int, *, sets_clock: bool = True) -> None:
    """Call it before setting the time, since a new master clock changes the length of a tick."""
    wanted_hz, settings = station.sample_rate_hz or 0, usrp_settings(station)
    if is_b200(device):
        fastest_hz = _B200_FASTEST_HZ / min(station.channels, 2)
        if max(wanted_hz, settings.master_clock_hz or 0) > fastest_hz:
            raise HrfError(
                f"{station.source}: radio.sample_rate_hz: with two channels, a B210's master clock "
                f"and its rate are at most {fastest_hz:.10g} Hz; lower them"
            )
        # Fix the master clock now, or a B200 would choose another when the stream starts.
        clock_hz = wanted_hz * 2 ** min(math.floor(math.log2(fastest_hz / wanted_hz)), 8)
        if "master_clock_rate" not in settings.device_args and sets_clock:
            with blaming(station, "usrp.master_clock_hz"):
                device.set_clock_rate(clock_hz, 0)
    check_link(station, channels, device.get_num_mboards(), is_usb=is_b200(device))
    with blaming(station, "radio.sample_rate_hz"):
        device.set_samp_rate(wanted_hz)
    actual_hz, clock_hz = device.get_samp_rate(), device.get_clock_rate(0)
    if abs(actual_hz / wanted_hz - 1) > 1e-6:  # a fractional synthesiser is off by 1e-8
        nearest = 2 * int(clock_hz / wanted_hz / 2)
        rates = ", ".join(f"{clock_hz / max(nearest + step, 1):.10g}" for step in (4, 2, 0))
        raise HrfError(
            f"{station.source}: radio.sample_rate_hz: the radio would run at "
            f"{actual_hz:.10g} Hz, not {wanted_hz:.10g}. "
            f"Its {clock_hz:.10g} Hz clock gives {rates}, among others; or "
            "change usrp.master_clock_hz"
        )
    note_exact_rate(station, actual_hz)
