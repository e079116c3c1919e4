# SPDX-License-Identifier: GPL-3.0-or-later
"""The processor that answers discovery and keeps the motherboard's registers and EEPROMs."""

import ipaddress
import struct
import time
from collections import defaultdict
from collections.abc import Mapping

from . import timekeeper
from .packets import bits

# usrp/x300/x300_fw_common.h
_REQUEST = struct.Struct(">4I")  # flags, sequence, address, value
_WANTS_REPLY, _POKE, _PEEK = 1, 4, 8
_MTU_REPLY = 2
FIRMWARE_VERSION, GPSDO_STATUS = 0x6000, 0x6004
CLAIM_STATUS, CLAIM_TIME, IDENTITY = 0x6014, 0x6018, 0x6034
_NO_GPSDO = 0x1234ABCD  # x300_mb_controller.cpp, DONT_LOOK_FOR_GPSDO
_CLAIM_LASTS_S = 2

# usrp/x300/x300_regs.hpp. One address may be written as one register and read as another.
CLOCK_CONTROL, DEVICE_ID, SPI_DATA = 0xA008, 0xA00C, 0xA088
CLOCK_STATUS, SFP1_TYPE, FPGA_VERSION, RFNOC_INFO = 0xA00C, 0xA014, 0xA018, 0xA01C
TIMEKEEPERS, TIMEKEEPER = 0xA030, range(0xA190, 0xA190 + 4 * (timekeeper.PERIOD_HIGH + 1), 4)
_INTERNAL_SOURCE = 2  # for the reference in CLOCK_CONTROL's bits 0 and 1, and the PPS in 2 and 3
_REFERENCE_LOCKED, _RADIO_CLOCKS_LOCKED = 0x04, 0x70
_TEN_GIGABIT = 1
RFNOC_PROTOCOL = 0x0100

# usrp/cores/i2c_core_100_wb32.cpp
I2C_DATA, I2C_COMMAND = 0xFF0C, 0xFF10
_I2C_START, _I2C_READ, _I2C_WRITE = 0x80, 0x20, 0x10

# ic_reg_maps/gen_lmk04816_regs.py: the clock chip's registers that hold these outputs' dividers.
_MASTER_DIVIDER, _DAUGHTERBOARD_DIVIDER = 0, 1


def _identity(address: str, serial: int) -> bytes:
    """usrp/x300/x300_mb_eeprom.cpp. `address` is that of the second port, at 10 GbE."""
    revision, product, oldest_revision = 11, 0x7862, 7
    ports = ["192.168.10.2", "192.168.20.2", "192.168.30.2", address]
    return struct.pack(
        "<3H2x6s2x6s2x20x16s16x23s13s",
        *(revision, product, oldest_revision),
        *(bytes([2, 0, 0, 0, serial, port]) for port in (0, 1)),
        b"".join(ipaddress.IPv4Address(port_address).packed for port_address in ports),
        *(b"emulated", b"EMU%04d" % serial),
    )


def answer_mtu_probe(request: bytes, mtu_bytes: int) -> bytes:
    """usrp/x300/x300_eth_mgr.cpp, determine_max_frame_size."""
    _, wanted_bytes = struct.unpack_from(">2I", request)
    reply = struct.pack(">2I", _MTU_REPLY, min(len(request), mtu_bytes))
    return reply.ljust(min(wanted_bytes, mtu_bytes), b"\0")


class Firmware:
    """`eeproms` are the daughterboards', by I2C address."""

    def __init__(
        self,
        address: str,
        serial: int,
        eeproms: Mapping[int, bytes],
        has_reference: bool,
        has_pps: bool,
    ) -> None:
        self.clock = timekeeper.Timekeeper()
        self._serial, self._eeproms = serial, eeproms
        self._has_reference, self._has_pps = has_reference, has_pps
        self._written: dict[int, int] = defaultdict(int)
        self._dividers = {_MASTER_DIVIDER: 1, _DAUGHTERBOARD_DIVIDER: 1}
        self._claimed_s = 0.0
        self._i2c_device = self._i2c_offset = 0
        words = struct.iter_unpack(">I", _identity(address, serial))
        self._fixed = {IDENTITY + 4 * index: word for index, (word,) in enumerate(words)} | {
            FIRMWARE_VERSION: 6 << 16 | 1,
            GPSDO_STATUS: _NO_GPSDO,
            SFP1_TYPE: _TEN_GIGABIT,
            FPGA_VERSION: 39 << 16,
            RFNOC_INFO: 64 << 16 | RFNOC_PROTOCOL,
            TIMEKEEPERS: 1,
            I2C_COMMAND: 0,  # never busy
        }

    @property
    def device_id(self) -> int:
        return self._written[DEVICE_ID]

    @property
    def is_claimed(self) -> bool:
        """A driver renews its claim each second, so that of a killed one runs out."""
        is_fresh = time.monotonic() - self._claimed_s < _CLAIM_LASTS_S
        return self._written[CLAIM_TIME] != 0 and is_fresh

    def daughterboard_clock_hz(self) -> float:
        share = self._dividers[_MASTER_DIVIDER] / self._dividers[_DAUGHTERBOARD_DIVIDER]
        return self.clock.rate_hz * share

    def answer(self, request: bytes) -> bytes | None:
        if len(request) != _REQUEST.size:
            return None  # discovery of another kind of USRP
        flags, sequence, address, value = _REQUEST.unpack(request)
        if flags & _POKE:
            self._write(address, value)
        if flags & _PEEK:
            value = self._read(address)
        return _REQUEST.pack(flags, sequence, address, value) if flags & _WANTS_REPLY else None

    def _read(self, address: int) -> int:
        if address == CLAIM_STATUS:
            return self.is_claimed
        if address == CLOCK_STATUS:
            is_internal = bits(self._written[CLOCK_CONTROL], 0, 2) == _INTERNAL_SOURCE
            return _RADIO_CLOCKS_LOCKED | _REFERENCE_LOCKED * (is_internal or self._has_reference)
        if address in TIMEKEEPER:
            return self.clock.read(TIMEKEEPER.index(address))
        return self._fixed.get(address, self._written[address])

    def _write(self, address: int, value: int) -> None:
        self._written[address] = value
        if address == CLAIM_TIME:
            self._claimed_s = time.monotonic()
        elif address == CLOCK_CONTROL:
            self._choose_pps(is_internal=bits(value, 2, 2) == _INTERNAL_SOURCE)
        elif address == SPI_DATA and bits(value, 0, 5) in self._dividers:
            self._dividers[bits(value, 0, 5)] = max(bits(value, 5, 11), 1)
        elif address == I2C_COMMAND:
            self._run_i2c(value)
        elif address in TIMEKEEPER:
            self.clock.write(TIMEKEEPER.index(address), value)

    def _choose_pps(self, is_internal: bool) -> None:
        """Each motherboard's own pulse comes at a time of its own."""
        self.clock.now()
        shared_ns = 0 if self._has_pps else None
        self.clock.pulse_ns = self._serial * 137_000_000 if is_internal else shared_ns

    def _run_i2c(self, command: int) -> None:
        if command & _I2C_START:
            self._i2c_device = self._written[I2C_DATA] >> 1
        elif command & _I2C_WRITE:
            self._i2c_offset = self._written[I2C_DATA]
        elif command & _I2C_READ:
            eeprom = self._eeproms.get(self._i2c_device, b"").ljust(256, b"\xff")
            self._written[I2C_DATA] = eeprom[self._i2c_offset % 256]
            self._i2c_offset += 1
