# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether the host's Ethernet or USB link can carry the samples. It only reads Linux's tables."""

import ipaddress
import re
import sys
from pathlib import Path

from ..errors import HrfError
from ..station.station import Station
from .driver import usrp_settings

SYSTEM = Path("/")
_BITS = {"sc16": 32, "sc12": 24, "sc8": 16}
# The share of a link's speed that carries samples. Ettus gives 61.44 MS/s of sc16 for USB 3,
# 8 MS/s for USB 2, and 25 MS/s for a gigabit, whose packets would allow 29.
_ETHERNET_SHARE, _USB_SHARES = 0.93, {480: 0.54, 5000: 0.4}
_B200_VENDORS = ("2500", "3923")


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except (OSError, UnicodeError):
        return ""


def _ethernet_mbps(address: str) -> float | None:
    """The usable rate of the network interface on that address's subnet; None if unknown."""
    try:
        wanted = int.from_bytes(ipaddress.IPv4Address(address).packed, sys.byteorder)
    except ValueError:
        return None
    for name, network, *_, mask in (
        line.split()[:8] for line in _read(SYSTEM / "proc/net/route").splitlines()[1:]
    ):
        speed = _read(SYSTEM / "sys/class/net" / name / "speed")
        if int(mask, 16) and wanted & int(mask, 16) == int(network, 16) and speed.isdecimal():
            return _ETHERNET_SHARE * int(speed)
    return None


def _usb_mbps() -> float | None:
    devices = (SYSTEM / "sys/bus/usb/devices").glob("*")
    speeds = [
        _read(device / "speed") for device in devices if _read(device / "idVendor") in _B200_VENDORS
    ]
    fastest = max((int(speed) for speed in speeds if speed.isdecimal()), default=0)
    return fastest * _USB_SHARES[fastest] if fastest in _USB_SHARES else None


def check_link(station: Station, channels: int, boards: int, *, is_usb: bool) -> None:
    """Refuses a sample rate that the link cannot carry. A link of unknown speed passes."""
    settings = usrp_settings(station)
    if is_usb:
        speeds, remedy = [_usb_mbps()], "a USB 3 port and cable"
    else:
        addresses = re.findall(r"(?:^|,)\s*(?:second_)?addr\d*\s*=\s*([^,\s]+)", settings.args)
        speeds, remedy = [*map(_ethernet_mbps, addresses)], "the radio's 10 GbE port"
    if len(speeds) < boards or None in speeds:
        return
    most_hz = sum(filter(None, speeds)) * 1e6 / (_BITS[settings.wire_format] * channels)
    if (station.sample_rate_hz or 0) > most_hz:
        raise HrfError(
            f"{station.source}: radio.sample_rate_hz: the link carries {channels} channels at up "
            f"to {most_hz:.3g} Hz, not {station.sample_rate_hz:.10g}; lower it, or use {remedy}"
        )
