# SPDX-License-Identifier: GPL-3.0-or-later
"""The FPGA's blocks for one daughterboard: a radio, and its down- and up-converter."""

from collections import defaultdict, deque
from collections.abc import Callable
from enum import IntEnum
from fractions import Fraction
from typing import ClassVar, NamedTuple

from .daughterboards import RX_SELECT, TX_SELECT, Daughterboard
from .packets import Access, Control, bits
from .timekeeper import Timekeeper

VERSION = 0  # the first register of every block
_VERSION_0_1 = 1  # UHD 4.10 wants the radio's to be 1.0

# rfnoc/ddc_block_control.cpp and duc_block_control.cpp. Each channel has its own from 128 * 8.
HALF_BANDS, MOST_CIC_FACTOR = 8, 16
DECIMATION, INTERPOLATION, FREQUENCY = 128 * 8, 129 * 8, 132 * 8
_CONVERTER_CHANNEL_STRIDE = 2048

# include/uhdlib/rfnoc/radio_control_impl.hpp. Each channel has its own from CHANNEL.
TIME_LOW, TIME_HIGH, SAMPLE_WIDTH = 0x04, 0x08, 0x1004
CHANNEL, _CHANNEL_STRIDE = 0x1000, 128
RX_COMMAND, RX_COUNT, RX_TIME, RX_PACKET_SAMPLES = 0x14, 0x18, 0x20, 0x28
RX_REPORTS, RX_DATA, TX_REPORTS = 0x2C, 0x3C, 0x48
_STOP, _FINITE = 0, 1

# usrp/x300/x300_radio_control.cpp and x300_regs.hpp
_PERIPHERALS = 0x80000
SPI_CONTROL, SPI_DATA, GPIO_IDLE = (_PERIPHERALS + 8 * register for register in (169, 170, 192))
ADC_CHECKERS, SPI_READBACK, GPIO_READBACK = (
    _PERIPHERALS + register for register in (132, 136, 152)
)
# usrp/cores/rx_frontend_core_3000.cpp, for each channel; lib/dsp/rx_frontend_gen3.v
IF_MIXERS = [_PERIPHERALS + 8 * (224 + 16 * channel + 5) for channel in range(2)]
_ADC_SELECT, _DAC_SELECT = 64, 128
# usrp/x300/x300_dac_ctrl.cpp: the registers that say "locked", "synchronised" and "FIFO half full".
_HEALTHY_DAC = {0x0E: 0x80, 0x06: 0x50, 0x12: 0x40, 0x19: 0x0F}
# ic_reg_maps/gen_ads62p48_regs.py: the test patterns with which the driver checks the ADC.
_PATTERN_A, _PATTERN_B, _CUSTOM_LOW, _CUSTOM_HIGH = 0x62, 0x75, 0x51, 0x52
_ONES, _CUSTOM = 2, 5


class RxEvent(IntEnum):
    LATE_COMMAND = 1
    OVERFLOW = 2


class TxEvent(IntEnum):
    UNDERFLOW = 1
    LATE_DATA = 2
    BURST_SENT = 3


class StreamCommand(NamedTuple):
    start_tick: int | None
    """None for at once."""
    ticks: int | None
    """How long; None for ever, and 0 to stop."""


Reply = Callable[[Control, int], None]


class Block:
    NOC_ID: ClassVar[int]
    PORTS: ClassVar[int]

    def __init__(self) -> None:
        self.registers: dict[int, int] = defaultdict(int)

    def access(self, request: Control, reply: Reply) -> None:
        if request.access == Access.WRITE:
            self.write(request.address, request.value, request.tick)
        reply(
            request, self.read(request.address) if request.access == Access.READ else request.value
        )

    def read(self, address: int) -> int:
        return self.registers[address]

    def write(self, address: int, value: int, tick: int | None) -> None:
        self.registers[address] = value


class Converter(Block):
    """It shifts the frequency, and changes the rate by a whole factor."""

    _FACTOR: ClassVar[int]

    def read(self, address: int) -> int:
        fixed = {VERSION: _VERSION_0_1, HALF_BANDS: 3, MOST_CIC_FACTOR: 255}
        return fixed.get(address, self.registers[address])

    def ticks_per_sample(self, channel: int) -> int:
        return max(self.registers[_CONVERTER_CHANNEL_STRIDE * channel + self._FACTOR], 1)

    def cycles_per_tick(self, channel: int) -> float:
        word = self.registers[_CONVERTER_CHANNEL_STRIDE * channel + FREQUENCY]
        return word / 2**32 - bits(word, 31)


class DownConverter(Converter):
    NOC_ID, PORTS, _FACTOR = 0xDDC00000, 2, DECIMATION


class UpConverter(Converter):
    NOC_ID, PORTS, _FACTOR = 0xD0C00000, 1, INTERPOLATION


class Radio(Block):
    """`report` sends an event to the host's endpoint. Commands go to `on_command`, by channel."""

    NOC_ID, PORTS = 0x12AD1000, 2

    def __init__(
        self,
        board: Daughterboard,
        clock: Timekeeper,
        air_time_s: Callable[[int], Fraction],
        report: Callable[[int, Control], None],
    ) -> None:
        super().__init__()
        self.board, self.clock, self.air_time_s = board, clock, air_time_s
        self.down, self.up = DownConverter(), UpConverter()
        self.on_command: dict[int, Callable[[StreamCommand], None]] = {}
        self.waiting: deque[tuple[Control, Reply]] = deque()
        self.was_turned_down = False
        """The driver has read the version, and has not gone on to set up the converters."""
        self._report = report
        self._adc: dict[int, int] = defaultdict(int)
        self._spi_readback = self._latched_tick = 0

    def access(self, request: Control, reply: Reply) -> None:
        if request.address in (VERSION, SPI_DATA):
            self.was_turned_down = request.address == VERSION
        self.waiting.append((request, reply))
        self.run_commands()

    def run_commands(self) -> None:
        """A timed command holds up all that come after it (lib/rfnoc/utils/ctrlport_timer.v)."""
        while self.waiting and (self.waiting[0][0].tick or 0) <= self.clock.now():
            super().access(*self.waiting.popleft())

    def setting(self, channel: int, offset: int) -> int:
        return self.registers[CHANNEL + _CHANNEL_STRIDE * channel + offset]

    def report(self, channel: int, event: RxEvent | TxEvent, tick: int) -> None:
        first = RX_REPORTS if isinstance(event, RxEvent) else TX_REPORTS
        own_port, port, endpoint, address = (self.setting(channel, first + 4 * n) for n in range(4))
        self._report(endpoint, Control(port, own_port, 0, Access.WRITE, address, event, tick))

    def read(self, address: int) -> int:
        if address == TIME_LOW:
            self._latched_tick = self.clock.now()
        return {
            VERSION: _VERSION_0_1,
            TIME_LOW: bits(self._latched_tick, 0, 32),
            TIME_HIGH: self._latched_tick >> 32,
            SAMPLE_WIDTH: 32 << 16 | 1,
            CHANNEL + RX_DATA: self._adc_test_word(),
            ADC_CHECKERS: 0xF,  # all locked, with no errors
            SPI_READBACK: self._spi_readback,
            GPIO_READBACK: 0xFFFFFFFF,  # the power is good, and every oscillator locked
        }.get(address, self.registers[address])

    def _adc_test_word(self) -> int:
        custom = self._adc[_CUSTOM_HIGH] << 8 | self._adc[_CUSTOM_LOW]
        patterns = {_ONES: 0x3FFF, _CUSTOM: custom}
        a, b = (
            patterns.get(self._adc[register] & 7, 0) << 2 for register in (_PATTERN_A, _PATTERN_B)
        )
        return (a ^ 0xFFFC) << 16 | b  # the board inverts channel A

    def write(self, address: int, value: int, tick: int | None) -> None:
        self.registers[address] = value
        channel, offset = divmod(address - CHANNEL, _CHANNEL_STRIDE)
        if address == SPI_DATA:
            self._write_spi(bits(self.registers[SPI_CONTROL], 0, 24), value)
        elif address == GPIO_IDLE:
            self.board.write_gpio(value, self.air_time_s(tick) if tick else None)
        elif address in IF_MIXERS:
            self.board.restart_if_mixer(IF_MIXERS.index(address), tick or self.clock.now())
        elif offset == RX_COMMAND and channel in self.on_command:
            start, count = (
                self.setting(channel, register + 4) << 32 | self.setting(channel, register)
                for register in (RX_TIME, RX_COUNT)
            )
            ticks = {_STOP: 0, _FINITE: count}.get(bits(value, 0, 2))
            self.on_command[channel](StreamCommand(start if bits(value, 31) else None, ticks))

    def _write_spi(self, select: int, word: int) -> None:
        if select == _ADC_SELECT:
            self._adc[word >> 24] = bits(word, 16, 8)
        elif select == _DAC_SELECT:
            self._spi_readback = _HEALTHY_DAC.get(bits(word, 24, 7), 0)
        elif select in (TX_SELECT, RX_SELECT):
            self.board.write_spi(select, word)
