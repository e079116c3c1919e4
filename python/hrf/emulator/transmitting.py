# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel's stream from the host (lib/rfnoc/blocks/rfnoc_block_radio/radio_tx_core.v).

The up-converter counts time from a burst's first stamp, and ignores those after it. The radio
drops each packet that is late, so a timed burst stays in step through an underflow.
"""

from collections import deque
from fractions import Fraction

import numpy as np

from ..simulation.hardware import Complexes
from . import packets
from .air import Burst
from .packets import Count, Kind, Packet, Send, StreamOperation, StreamStatus
from .radio import Radio, TxEvent
from .wiring import FULL_SCALE, Port, Testbench

_BUFFER_SAMPLES = 1 << 17  # top/x300/x310_rfnoc_image_core.yml
_STALL_S = 0.05  # of silence, in an underflow on demand


class Transmitter:
    """`window_bytes` is what the host may have on its way, which the socket must hold."""

    def __init__(
        self, radio: Radio, port: Port, bench: Testbench, send: Send, window_bytes: int
    ) -> None:
        self.radio, self.port = radio, port
        self.loses_a_packet = False
        self._bench, self._send, self._window_bytes = bench, send, window_bytes
        self._own_id = self._host_id = self._interval_bytes = self._told_bytes = self._sequence = 0
        self._taken = Count()
        self.flush()

    def flush(self) -> None:
        self._inbox: deque[Packet] = deque()
        self._queued: deque[tuple[int, int]] = deque()  # each packet's start and samples
        self._queued_samples = self._stall_end = 0
        self._burst_ends: deque[int] = deque()
        self._burst: Burst | None = None
        self._burst_start = self._burst_samples = self._next_tick = 0
        self._is_timed = self._is_playing = False

    @property
    def is_busy(self) -> bool:
        return bool(self._inbox or self._burst_ends or self._is_playing)

    def stall(self) -> None:
        """The link stops until a little after the buffer has run out."""
        self._stall_end = self._next_tick + round(_STALL_S * self.radio.clock.rate_hz)

    def take(self, own_id: int, packet: Packet) -> None:
        if packet.kind == Kind.STREAM_COMMAND:
            host_id, operation, count = packets.read_stream_command(packet)
            if operation == StreamOperation.INIT:
                self._own_id, self._host_id, self._interval_bytes = (
                    own_id,
                    host_id,
                    count.size_bytes,
                )
                self._taken, self._sequence = Count(), 0
                self._bench.air.has_transmitter = True
                return self._send_status(StreamStatus.OKAY)
        elif self.loses_a_packet:
            self.loses_a_packet = False
            return None
        return self._inbox.append(packet)

    def _send_status(self, status: StreamStatus) -> None:
        self._told_bytes = self._taken.size_bytes
        self._send(
            packets.stream_status(
                self._host_id, self._own_id, status, self._window_bytes, self._taken
            )
        )

    def advance(self, now: int) -> None:
        """Every packet that came before `now` must have been taken."""
        while self._queued and self._queued[0][0] <= now:
            self._queued_samples -= self._queued.popleft()[1]
        while self._inbox and self._queued_samples < _BUFFER_SAMPLES and now >= self._stall_end:
            self._admit(self._inbox.popleft(), now)
        while self._burst_ends and self._burst_ends[0] <= now:
            self.radio.report(0, TxEvent.BURST_SENT, self._burst_ends.popleft())
        self._check_underflow(now)

    def _check_underflow(self, now: int) -> None:
        if self._is_playing and self._next_tick < now:
            self._is_playing = False
            self._bench.say(f"{self.port}: underflow")
            self.radio.report(0, TxEvent.UNDERFLOW, self._next_tick)

    def _admit(self, packet: Packet, now: int) -> None:
        if packet.kind == Kind.STREAM_COMMAND:
            self._taken = packets.read_stream_command(packet)[2].after(packet)
            return
        is_in_order = packet.sequence == self._sequence
        self._sequence = (packet.sequence + 1) % packets.SEQUENCE_NUMBERS
        self._taken = self._taken.after(packet)
        if not is_in_order:
            self._bench.say(f"{self.port}: a packet is missing")
        if not is_in_order or self._taken.size_bytes - self._told_bytes >= self._interval_bytes:
            self._send_status(StreamStatus.OKAY if is_in_order else StreamStatus.SEQUENCE_ERROR)
        self._check_underflow(now)
        self._play(packet, now)

    def _play(self, packet: Packet, now: int) -> None:
        radio, step = self.radio, self.radio.up.ticks_per_sample(0)
        has_stamp, free_tick = packet.kind == Kind.TIMED_DATA, max(self._next_tick, now)
        if self._burst is None:
            self._is_timed = has_stamp
        if self._burst is None or (not self._is_timed and self._next_tick < now):
            self._burst_start = (
                int.from_bytes(packet.body[:8], "little") if self._is_timed else free_tick
            )
            rate_hz = Fraction(radio.clock.rate_hz, step)
            self._burst = Burst(
                self.port.element or 0, radio.air_time_s(self._burst_start), rate_hz
            )
            self._burst_samples = 0
        values = np.frombuffer(packet.body, "<i2", offset=has_stamp * packets.WORD_BYTES)
        first, count = self._burst_samples, len(values) // 2
        start = self._burst_start + first * step
        if start < free_tick:
            radio.report(0, TxEvent.LATE_DATA, free_tick)
        else:
            self._radiate(self._burst, first, values.astype(np.float32).view(np.complex64))
            self._queued.append((start, count))
            self._queued_samples += count
            self._next_tick, self._is_playing = start + count * step, not packet.ends_burst
            if packet.ends_burst:
                self._burst_ends.append(self._next_tick)
        self._burst_samples += count
        if packet.ends_burst:
            self._burst = None

    def _radiate(self, burst: Burst, first: int, samples: Complexes) -> None:
        mixer, air = self.radio.board.transmit_mixer(), self._bench.air
        if self.port.element is None or not mixer.frequencies_hz or not samples.any():
            return
        shift_hz = self.radio.up.cycles_per_tick(0) * self.radio.clock.rate_hz
        burst.frequency_hz = mixer.frequencies_hz[0] + shift_hz
        factor = self._bench.factor(self.port, mixer).conjugate() / FULL_SCALE
        if burst not in air.bursts:
            air.bursts.append(burst)
        burst.write(first, samples * np.complex64(factor))
