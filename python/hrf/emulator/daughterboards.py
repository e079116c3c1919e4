# SPDX-License-Identifier: GPL-3.0-or-later
"""UBX and TwinRX boards: their tuning, gain and phase, from the driver's SPI and GPIO writes."""

import struct
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import ClassVar, NamedTuple

import numpy as np

from .packets import bits
from .synthesisers import Adf5356, Synthesiser

# usrp/x300/x300_regs.hpp: the chip selects of a radio's SPI core.
TX_SELECT, RX_SELECT = 1, 2
# usrp/dboard_eeprom.cpp and usrp/x300/x300_radio_control.cpp: slot A's EEPROMs. B's are 2 higher.
_TX_EEPROM, _RX_EEPROM = 0x54, 0x55


class Mixer(NamedTuple):
    """How a channel converts between its antenna and its samples."""

    frequencies_hz: tuple[float, ...]
    """The RF that is mixed to 0 Hz. A superheterodyne lists its image too, since the preselector is
    not emulated.
    """
    gain_db: float
    phase_cycles: float


class Daughterboard(ABC):
    """`reference_hz` gives the clock that its synthesisers multiply."""

    NAME: ClassVar[str]
    CHANNELS: ClassVar[int]
    _IDS: ClassVar[dict[int, int]]

    @abstractmethod
    def __init__(self, reference_hz: Callable[[], float], rng: np.random.Generator) -> None: ...

    @classmethod
    def eeproms(cls, slot: int) -> dict[int, bytes]:
        """By I2C address."""
        magic, revision, found = 0xDB, 4, {}
        for address, board_id in cls._IDS.items():
            content = struct.pack("<BHH4x9s13x", magic, board_id, revision, b"EMU%d" % slot)
            found[address + 2 * slot] = content + bytes([-sum(content) % 256])
        return found

    @abstractmethod
    def write_spi(self, select: int, word: int) -> None: ...

    @abstractmethod
    def write_gpio(self, pins: int, time_s: Fraction | None) -> None:
        """The receive side has the low 16 pins. `time_s` is given for a timed command."""

    @abstractmethod
    def receive_mixer(self, channel: int) -> Mixer: ...

    def restart_if_mixer(self, channel: int, tick: int) -> None:  # noqa: B027
        """Only a board with an intermediate frequency uses the FPGA's mixer for it."""

    def transmit_mixer(self) -> Mixer:
        return Mixer((), 0, 0)


class Ubx(Daughterboard):
    """usrp/dboard/db_ubx.cpp. Only a timed tune gives two boards the same phase."""

    NAME, CHANNELS = "UBX", 1
    _IDS: ClassVar = {_RX_EEPROM: 0x7E, _TX_EEPROM: 0x7D}  # UBX-160 v2
    _TX_LO1, _TX_LO2, _RX_LO1, _RX_LO2, _CPLD = range(5)  # spi_dest_t
    _SPI_ADDRESS_PIN, _RX_GAIN_PIN, _TX_GAIN_PIN = 16, 10, 26  # ubx_v1_gpio_info
    _SYNC_PINS: ClassVar = {_TX_LO1: 23, _TX_LO2: 25, _RX_LO1: 5, _RX_LO2: 7}
    _TX_LOW_BAND, _RX_LOW_BAND = 1, 6  # ubx_cpld_field_id_t; under 500 MHz, LO2 mixes too

    def __init__(self, reference_hz: Callable[[], float], rng: np.random.Generator) -> None:
        self._synthesisers = [Synthesiser(reference_hz, rng) for _ in self._SYNC_PINS]
        self._pins = self._cpld = 0

    def write_spi(self, select: int, word: int) -> None:
        chip = bits(self._pins, self._SPI_ADDRESS_PIN, 3)
        if chip == self._CPLD:
            self._cpld = word
        elif chip < self._CPLD:
            self._synthesisers[chip].write(word)

    def write_gpio(self, pins: int, time_s: Fraction | None) -> None:
        risen, self._pins = pins & ~self._pins, pins
        for chip, pin in self._SYNC_PINS.items():
            if bits(risen, pin) and time_s is not None:
                self._synthesisers[chip].synchronise(time_s)

    def _mixer(self, first_chip: int, low_band_bit: int, gain_pin: int) -> Mixer:
        first, second = self._synthesisers[first_chip : first_chip + 2]
        is_low = bits(self._cpld, low_band_bit)
        return Mixer(
            (first.frequency_hz - is_low * second.frequency_hz,),
            bits(self._pins, gain_pin, 6) / 2,
            first.phase_cycles - is_low * second.phase_cycles,
        )

    def receive_mixer(self, channel: int) -> Mixer:
        return self._mixer(self._RX_LO1, self._RX_LOW_BAND, self._RX_GAIN_PIN)

    def transmit_mixer(self) -> Mixer:
        return self._mixer(self._TX_LO1, self._TX_LOW_BAND, self._TX_GAIN_PIN)


class _Field(NamedTuple):
    """Of a TwinRX's four CPLDs (usrp/dboard/twinrx/twinrx_io.hpp)."""

    cpld: int
    register: int
    lowest_bit: int
    width: int = 1


# Each pair has channel 1's field and then channel 2's.
_IF0, _RF0, _RF1, _RF2 = 8, 4, 2, 1  # the CPLDs' select lines
_LO1_LATCH = _Field(_RF0, 2, 3), _Field(_RF0, 2, 4)
_LO2_LATCH = _Field(_IF0, 2, 3), _Field(_IF0, 2, 4)
_INPUT_ATTENUATION = _Field(_RF0, 0, 0, 5), _Field(_RF0, 4, 0, 5)
_HIGH_BAND_ATTENUATION = _Field(_RF1, 0, 0, 5), _Field(_RF1, 4, 0, 5)
_LOW_BAND_ATTENUATION = _Field(_RF2, 0, 0, 5), _Field(_RF2, 4, 0, 5)
_PREAMPLIFIERS = (
    (_Field(_RF0, 1, 2), _Field(_RF0, 5, 2)),
    (_Field(_RF0, 1, 3), _Field(_RF2, 6, 0)),
    (_Field(_RF2, 3, 0), _Field(_RF1, 6, 4)),
)
# The switches that twinrx_ctrl.cpp sets for LO2 and for its export. LO1 is taken to follow them.
_TAKES_OWN_LO = _Field(_IF0, 4, 4), _Field(_IF0, 4, 0)
_FIRST_TAKES_COMPANION, _SECOND_TAKES_EXTERNAL = _Field(_IF0, 1, 2), _Field(_IF0, 4, 3)
_FIRST_IS_NOT_EXPORTED, _SECOND_IS_EXPORTED = _Field(_IF0, 4, 1), _Field(_IF0, 7, 0)


class TwinRx(Daughterboard):
    """Two superheterodyne receivers. Channels keep their phases only on shared oscillators."""

    NAME, CHANNELS = "TwinRX", 2
    _IDS: ClassVar = {_RX_EEPROM: 0x95}  # revision C
    _CPLD_ADDRESS_PIN, _CPLD_DATA_PIN = 9, 27
    # twinrx_experts.cpp
    _HIGH_BAND_IF_HZ, _LOW_BAND_IF_HZ, _SECOND_IF_HZ = 1.25e9, 2.345e9, 150e6
    # With these, the gain is the index of twinrx_gain_tables.cpp to within a few decibels.
    _UNATTENUATED_DB, _PREAMPLIFIER_DB = 68, 12.5

    def __init__(self, reference_hz: Callable[[], float], rng: np.random.Generator) -> None:
        self.cabled_to: list[TwinRx] = []
        """The boards whose export may reach its LO inputs, nearest first."""
        self._oscillators = [
            (Adf5356(reference_hz, rng), Synthesiser(reference_hz, rng)) for _ in range(2)
        ]
        self._registers: dict[int, int] = defaultdict(int)
        self._if_cycles = [0.0, 0.0]

    def restart_if_mixer(self, channel: int, tick: int) -> None:
        """The IF mixer moves 90 degrees a tick, so only a timed tune keeps channels in phase."""
        self._if_cycles[channel] = tick % 4 / 4

    def _get(self, field: _Field) -> int:
        return bits(
            self._registers[field.cpld << 3 | field.register], field.lowest_bit, field.width
        )

    def write_gpio(self, pins: int, time_s: Fraction | None) -> None:
        self._registers[bits(pins, self._CPLD_ADDRESS_PIN, 7)] = bits(pins, self._CPLD_DATA_PIN, 5)

    def write_spi(self, select: int, word: int) -> None:
        stage, latches = (0, _LO1_LATCH) if select == TX_SELECT else (1, _LO2_LATCH)
        for oscillators, latch in zip(self._oscillators, latches, strict=True):
            if self._get(latch):
                oscillators[stage].write(word)

    def _oscillators_of(self, channel: int) -> tuple[Synthesiser, Synthesiser] | None:
        if self._get(_TAKES_OWN_LO[channel]):
            return self._oscillators[channel]
        if not self._get(_SECOND_TAKES_EXTERNAL) if channel else self._get(_FIRST_TAKES_COMPANION):
            return self._oscillators[1 - channel]
        for board in self.cabled_to:
            if not board._get(_FIRST_IS_NOT_EXPORTED) or board._get(_SECOND_IS_EXPORTED):
                return board._oscillators[board._get(_SECOND_IS_EXPORTED)]
        return None

    def receive_mixer(self, channel: int) -> Mixer:
        if (oscillators := self._oscillators_of(channel)) is None:
            return Mixer((), 0, 0)
        first, second = oscillators
        is_high = second.frequency_hz < (self._HIGH_BAND_IF_HZ + self._LOW_BAND_IF_HZ) / 2
        nominal_hz = self._HIGH_BAND_IF_HZ if is_high else self._LOW_BAND_IF_HZ
        side = 1 if second.frequency_hz < nominal_hz else -1
        if_hz = second.frequency_hz + side * self._SECOND_IF_HZ
        attenuators = (
            _INPUT_ATTENUATION,
            _HIGH_BAND_ATTENUATION if is_high else _LOW_BAND_ATTENUATION,
        )
        gain_db = self._UNATTENUATED_DB - sum(self._get(fields[channel]) for fields in attenuators)
        return Mixer(
            (first.frequency_hz - if_hz, first.frequency_hz + if_hz),
            gain_db
            + self._PREAMPLIFIER_DB * sum(self._get(fields[channel]) for fields in _PREAMPLIFIERS),
            first.phase_cycles - second.phase_cycles + self._if_cycles[channel],
        )
