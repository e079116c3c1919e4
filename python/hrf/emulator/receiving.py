# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel's stream to the host (lib/rfnoc/blocks/rfnoc_block_radio/radio_rx_core.v)."""

import math
from fractions import Fraction

import numpy as np

from . import packets
from .packets import Count, Kind, Packet, Send, StreamOperation
from .radio import RX_PACKET_SAMPLES, Radio, RxEvent, StreamCommand
from .wiring import FULL_SCALE, Port, Testbench

_BATCH_S = 0.008  # samples are made this much at a time, since each call costs more than a sample
# Overflow only if the flow-control window stays full this long. A real radio buffers far less, but
# the emulator shares the host's CPUs and so sends in bursts.
_PATIENCE_S = 0.05
_MOST_LAG_S = 1.0
_RESYNC_PACKETS = 256


class Receiver:
    def __init__(
        self, radio: Radio, channel: int, port: Port, bench: Testbench, send: Send
    ) -> None:
        self.radio, self.port = radio, port
        self.loses_a_packet = False
        self._channel, self._bench, self._send = channel, bench, send
        self._own_id = self._host_id = self._window_bytes = self._taken_bytes = 0
        self._sent, self._sequence = Count(), 0
        self.tick: int | None = None
        """Of its next sample, while it streams."""
        self._end_tick: int | None = None
        self._blocked_tick: int | None = None
        radio.on_command[channel] = self._obey

    def open(self, own_id: int, host_id: int, status_interval: Count) -> None:
        self._own_id, self._host_id = own_id, host_id
        self._sent, self._sequence, self._taken_bytes = Count(), 0, 0
        self._send(packets.stream_command(host_id, own_id, StreamOperation.INIT, status_interval))

    def take_status(self, packet: Packet) -> None:
        self._window_bytes, self._taken_bytes = packets.read_stream_status(packet)

    def _obey(self, command: StreamCommand) -> None:
        now = self.radio.clock.now()
        start = now if command.start_tick is None else command.start_tick
        if command.ticks == 0:
            if self.tick is not None and self.tick < now and self._room_bytes() > 0:
                self._send_samples(1, ends_burst=True)
            self.tick = None
        elif start < now:
            self._bench.say(f"{self.port}: the command to start came after its time")
            self.radio.report(self._channel, RxEvent.LATE_COMMAND, now)
        else:
            self.tick, self._blocked_tick = start, None
            self._end_tick = command.ticks and start + command.ticks
            self._bench.note_start(self.radio.air_time_s(start))

    def overflow(self, cause: str) -> None:
        """Stops the stream and reports it. UHD then restarts all channels together."""
        self._bench.note_overflow(f"{self.port}: overflow, {cause}")
        self.tick = None
        self.radio.report(self._channel, RxEvent.OVERFLOW, self.radio.clock.now())

    def _room_bytes(self) -> int:
        return self._window_bytes - (self._sent.size_bytes - self._taken_bytes)

    def advance(self) -> bool:
        """Sends what is due, and returns whether more is."""
        if self.tick is None:
            return False
        clock, step = self.radio.clock, self.radio.down.ticks_per_sample(self._channel)
        now = clock.now() - round(self._bench.air.lag_s * clock.rate_hz)
        size = max(self.radio.setting(self._channel, RX_PACKET_SAMPLES), 1)
        count = size * math.ceil(_BATCH_S * clock.rate_hz / step / size)
        if self._end_tick:
            count = min(count, max((self._end_tick - self.tick) // step, 1))
        if self.tick + count * step > now:
            return False
        room = self._room_bytes() // (4 * size + 6 * packets.WORD_BYTES) * size
        if room <= 0:
            self._blocked_tick = self._blocked_tick or now
            if now - self._blocked_tick > _PATIENCE_S * clock.rate_hz:
                self.overflow("since the host does not read its samples")
            return False
        if now - self.tick > _MOST_LAG_S * clock.rate_hz:
            self.overflow("since this machine cannot keep up; lower the rate")
            return False
        count, self._blocked_tick = min(count, room), None
        is_last = self._end_tick is not None and self.tick + (count + 1) * step > self._end_tick
        self._send_samples(count, is_last)
        return True

    def _hear(self, tick: int, step: int, count: int) -> bytes:
        radio, rate_hz = self.radio, self.radio.clock.rate_hz
        mixer = radio.board.receive_mixer(self._channel)
        shift_hz = radio.down.cycles_per_tick(self._channel) * rate_hz
        tunings_hz = [frequency_hz - shift_hz for frequency_hz in mixer.frequencies_hz]
        samples = self._bench.air.hear(
            self.port.element, tunings_hz, radio.air_time_s(tick), Fraction(rate_hz, step), count
        )
        scaled = samples * np.complex64(FULL_SCALE * self._bench.factor(self.port, mixer))
        return (
            np.rint(scaled.view(np.float32)).clip(-FULL_SCALE, FULL_SCALE).astype("<i2").tobytes()
        )

    def _send_samples(self, count: int, ends_burst: bool) -> None:
        assert self.tick is not None
        step = self.radio.down.ticks_per_sample(self._channel)
        size = max(self.radio.setting(self._channel, RX_PACKET_SAMPLES), 1)
        values = self._hear(self.tick, step, count)
        for first in range(0, count, size):
            body = packets.pack_words([self.tick + first * step]) + values[4 * first :][: 4 * size]
            is_last = ends_burst and first + size >= count
            packet = Packet(Kind.TIMED_DATA, self._host_id, body, self._sequence, is_last)
            if not self.loses_a_packet:
                self._send(packet)
            self._sent, self._sequence = self._sent.after(packet), self._sequence + 1
            if self.loses_a_packet or self._sequence % _RESYNC_PACKETS == 0:
                self._resynchronise()
        self.tick = None if ends_burst else self.tick + count * step

    def _resynchronise(self) -> None:
        """Tells the host how much was sent, or each lost packet would narrow its window."""
        packet = packets.stream_command(
            self._host_id, self._own_id, StreamOperation.RESYNC, self._sent
        )
        self._send(packet)
        self._sent, self.loses_a_packet = self._sent.after(packet), False
