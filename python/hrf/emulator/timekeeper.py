# SPDX-License-Identifier: GPL-3.0-or-later
"""A motherboard's clock (usrp/x300/x300_mb_controller.cpp; lib/rfnoc/utils/timekeeper.v)."""

import time
from fractions import Fraction

from .packets import bits

# In words of the firmware's settings bus, from its TIMEKEEPER.
NOW_LOW, NOW_HIGH, EVENT_LOW, EVENT_HIGH, CONTROL, PPS_LOW, PPS_HIGH, PERIOD_LOW, PERIOD_HIGH = (
    range(0, 0x24, 4)
)
_SET_NOW = 1  # in CONTROL; anything else waits for the next pulse
_NS_PER_S = 10**9


class Timekeeper:
    """It counts the master clock. All motherboards count the host's time, so none drifts."""

    def __init__(self) -> None:
        self.rate_hz = 200_000_000
        self.pulse_ns: int | None = 0
        """Where in each of the host's seconds its PPS comes; None without one."""
        self._registers: dict[int, int] = {}
        self._offset = -self._ticks(time.monotonic_ns())
        self._pending: int | None = None
        self._checked_ns = time.monotonic_ns()
        self._last_pulse = self._latched = 0

    def _ticks(self, host_ns: int) -> int:
        return host_ns * self.rate_hz // _NS_PER_S

    def now(self) -> int:
        now_ns = time.monotonic_ns()
        if self.pulse_ns is not None:
            first_ns = self._checked_ns + (self.pulse_ns - self._checked_ns - 1) % _NS_PER_S + 1
            if first_ns <= now_ns:
                if self._pending is not None:
                    self._offset, self._pending = self._pending - self._ticks(first_ns), None
                last_ns = now_ns - (now_ns - first_ns) % _NS_PER_S
                self._last_pulse = self._ticks(last_ns) + self._offset
        self._checked_ns = now_ns
        return self._ticks(now_ns) + self._offset

    def seconds_on(self, reference: "Timekeeper", tick: int) -> Fraction:
        """What the other clock read at that tick of this one."""
        return Fraction(tick - self._offset, self.rate_hz) + Fraction(
            reference._offset, reference.rate_hz
        )

    def read(self, offset: int) -> int:
        """Reading a time's low half latches its high half."""
        if offset in (NOW_LOW, PPS_LOW):
            now = self.now()
            self._latched = now if offset == NOW_LOW else self._last_pulse
            return bits(self._latched, 0, 32)
        if offset in (NOW_HIGH, PPS_HIGH):
            return bits(self._latched, 32, 32)
        return self._registers.get(offset, 0)

    def write(self, offset: int, value: int) -> None:
        now, self._registers[offset] = self.now(), value
        if offset == CONTROL:
            tick = self.read(EVENT_HIGH) << 32 | self.read(EVENT_LOW)
            if value == _SET_NOW:
                self._offset += tick - now
            else:
                self._pending = tick
        elif offset == PERIOD_HIGH and value:
            # Nanoseconds, with 32 bits of fraction. Master clocks are whole kilohertz.
            period = value << 32 | self.read(PERIOD_LOW)
            self.rate_hz = round((_NS_PER_S << 32) / period / 1000) * 1000
            self._offset = now - self._ticks(time.monotonic_ns())
