# SPDX-License-Identifier: GPL-3.0-or-later
"""How a station's antennas are cabled to the emulated radios, and what all the radios share."""

import cmath
import ipaddress
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..errors import HrfError
from ..station.station import Station
from ..station.usrp_settings import UsrpSettings
from .air import Air
from .daughterboards import Daughterboard, Mixer, TwinRx, Ubx

FULL_SCALE = 32767
SLOTS = "AB"
BOARDS: dict[str, type[Daughterboard]] = {"ubx": Ubx, "twinrx": TwinRx}
Place = tuple[int, int, int]
"""A motherboard, a slot and the daughterboard's channel."""


@dataclass(frozen=True)
class Port:
    """One direction of a daughterboard's channel."""

    name: str
    element: int | None = None
    """The antenna that it is cabled to."""
    nominal_gain_db: float = 0
    """The gain at which the air has its nominal level."""

    def __str__(self) -> str:
        return self.name


def _settings(station: Station) -> UsrpSettings:
    if station.usrp is None:
        raise HrfError(
            f"{station.source}: usrp: missing, and the emulator needs it; `hrf init --device "
            "x310-ubx` writes an example"
        )
    return station.usrp


def loopback_addresses(station: Station) -> list[str]:
    """One for each motherboard."""
    found = re.findall(r"(?:^|,)\s*addr(\d*)\s*=\s*([^,\s]+)", _settings(station).args)
    addresses = [address for _, address in sorted(found, key=lambda match: int(match[0] or 0))]
    try:
        is_local = all(ipaddress.IPv4Address(address).is_loopback for address in addresses)
    except ValueError:
        is_local = False
    if (
        not is_local
        or not 0 < len(set(addresses)) == len(addresses)
        or "second_addr" in _settings(station).args
    ):
        raise HrfError(
            f"{station.source}: usrp.args: the emulator listens on loopback alone, with one port "
            'for each motherboard; set args = "addr=127.0.0.1", or '
            '"addr0=127.0.0.1,addr1=127.0.0.2"'
        )
    return addresses


def board_of(station: Station) -> type[Daughterboard]:
    """Only a TwinRX has a second channel, these antennas, and oscillators to share."""
    settings = _settings(station)
    is_twin = (
        settings.lo_sources
        or ":1" in (settings.subdev or "")
        or "RX1" in map(str.upper, settings.antennas or ())
        or max(settings.channels) >= len(SLOTS) * len(loopback_addresses(station))
    )
    return TwinRx if is_twin else Ubx


def _places(
    station: Station, key: str, per_board: int, channels: Sequence[int]
) -> list[Place | None]:
    """Where each of these channels is, as UHD numbers them under the subdevice specification."""
    every = [f"{slot}:{index}" for slot in SLOTS for index in range(per_board)]
    listed = (getattr(_settings(station), key) or " ".join(every)).upper().split()
    if unknown := set(listed) - set(every):
        raise HrfError(
            f"{station.source}: usrp.{key}: the emulated X310 has {' '.join(every)}, and no "
            f"{min(unknown)}"
        )
    numbered: list[Place] = [
        (motherboard, SLOTS.index(subdevice[0]), int(subdevice[2]))
        for motherboard in range(len(loopback_addresses(station)))
        for subdevice in listed
    ]
    return [numbered[channel] if channel < len(numbered) else None for channel in channels]


class Testbench:
    """With `random_phases`, every channel takes a phase of its own whenever it is tuned."""

    def __init__(
        self,
        station: Station,
        board: type[Daughterboard],
        air: Air,
        say: Callable[[str], None],
        random_phases: bool,
    ) -> None:
        self.board, self.air, self.say = board, air, say
        self.start_s: Fraction | None = None
        """Of the running stream, on the air's clock."""
        self._latest_start_s: Fraction | None = None
        self._station, self._settings = station, _settings(station)
        self._random_phases, self._is_recovering = random_phases, False
        self._receiving = _places(station, "subdev", board.CHANNELS, self._settings.channels)
        self._sending = _places(station, "tx_subdev", 1, self._settings.tx_channels)
        if None in self._receiving:
            raise HrfError(
                f"{station.source}: usrp.channels: with {board.NAME} boards, an X310 has "
                f"{len(SLOTS) * board.CHANNELS} channels; give usrp.args an address for each X310"
            )

    def port(self, place: Place, transmits: bool) -> Port:
        motherboard, slot, channel = place
        name = f"motherboard {motherboard}, {SLOTS[slot]}:{channel}"
        cabled = self._sending[: self._station.elements] if transmits else self._receiving
        if place not in cabled:
            return Port(name, None, self._settings.gains_db[0])
        index = cabled.index(place)
        gain_db = self._settings.tx_gain_db if transmits else self._settings.gains_db[index]
        return Port(name + " TX" * transmits, index % self._station.elements, gain_db)

    def factor(self, port: Port, mixer: Mixer) -> complex:
        """A receive channel's complex gain. A transmit channel's is the conjugate."""
        cycles = mixer.phase_cycles
        if self._random_phases:
            seed = [round(cycles % 1 * 2**32), *port.name.encode()]
            cycles = np.random.default_rng(seed).random()
        return 10 ** ((mixer.gain_db - port.nominal_gain_db) / 20) * cmath.exp(
            -2j * cmath.pi * cycles
        )

    def note_start(self, time_s: Fraction) -> None:
        """The scene begins again with each stream, but goes on through an overflow."""
        if time_s != self._latest_start_s and not self._is_recovering:
            self.start_s = time_s
            self.air.restart(time_s)
        self._latest_start_s, self._is_recovering = time_s, False

    def note_overflow(self, text: str) -> None:
        self._is_recovering = True
        self.say(text)

    def note_release(self) -> None:
        """The program that had the radio has gone."""
        self._is_recovering = self.air.has_transmitter = False
