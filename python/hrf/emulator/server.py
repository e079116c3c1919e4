# SPDX-License-Identifier: GPL-3.0-or-later
"""The emulator's sockets, its loop, and the faults that it makes on demand."""

import selectors
import socket
import struct
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from ..errors import HrfError
from .air import BLOCK_SAMPLES
from .daughterboards import TwinRx
from .fabric import Address, Fabric
from .firmware import Firmware, answer_mtu_probe
from .packets import Packet
from .wiring import SLOTS, Testbench

NEWEST_UHD = (4, 9)
TOO_NEW = "UHD 4.10 and later refuse the emulated FPGA; use UHD 4.3 to 4.9"
# usrp/x300/x300_fw_common.h
_FIRMWARE_PORT, _CHDR_PORT, _MTU_PORT = 49152, 49153, 49158
_LARGEST_DATAGRAM_BYTES, _SOCKET_BYTES = 9000, 1 << 22
_KEPT_SAMPLES = 4 * BLOCK_SAMPLES  # of the air, behind the receiver that lags most
_CHORES_S = 0.02


@dataclass(frozen=True)
class Conditions:
    faults: Sequence[tuple[str, float]] = ()
    """Each by name, with its time in seconds from the start of every stream."""
    has_reference: bool = True
    has_pps: bool = True
    mtu_bytes: int = 8000
    seed: int | None = None
    """Of the oscillators' phases."""


class Emulator:
    """One X310 at each address. Call `step` for as long as they should run, and then `close`."""

    def __init__(self, addresses: Sequence[str], bench: Testbench, conditions: Conditions) -> None:
        self._bench, self._conditions = bench, conditions
        self._sockets = ExitStack()
        self._selector = self._sockets.enter_context(selectors.DefaultSelector())
        self._rng = np.random.default_rng(conditions.seed)
        self._firmwares: list[Firmware] = []
        self._fabrics: list[Fabric] = []
        for address in addresses:
            self._add_motherboard(address)
        self._radios = [radio for fabric in self._fabrics for radio in fabric.radios]
        self._receivers = [receiver for fabric in self._fabrics for receiver in fabric.receivers]
        self._transmitters = [sender for fabric in self._fabrics for sender in fabric.transmitters]
        twins = [radio.board for radio in self._radios if isinstance(radio.board, TwinRx)]
        for index, board in enumerate(twins):
            board.cabled_to = twins[index - index % len(SLOTS) :][: len(SLOTS)] + twins
        self._planned: list[tuple[str, float]] = []
        self._start_s: Fraction | None = None
        self._chores_due_s = 0.0
        self._is_gone = self._was_claimed = self._is_behind = False

    def _bind(self, address: Address) -> socket.socket:
        sock = self._sockets.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BYTES)
        sock.setblocking(False)
        try:
            sock.bind(address)
        except OSError as error:
            self.close()
            raise HrfError(
                f"cannot listen at {address[0]}, port {address[1]}: {error.strerror}; is another "
                "emulator there? Any address from 127.0.0.1 to 127.255.255.254 will do"
            ) from None
        return sock

    def _add_motherboard(self, address: str) -> None:
        bench, conditions, index = self._bench, self._conditions, len(self._firmwares)
        eeproms = bench.board.eeproms(0) | bench.board.eeproms(1)
        firmware = Firmware(
            address, index + 1, eeproms, conditions.has_reference, conditions.has_pps
        )
        self._firmwares.append(firmware)
        boards = [bench.board(firmware.daughterboard_clock_hz, self._rng) for _ in SLOTS]
        chdr = self._bind((address, _CHDR_PORT))
        # Linux charges a datagram up to twice its size, and each slot may be transmitting.
        window_bytes = min(chdr.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 6, 1 << 18)
        air_clock, send_to = self._firmwares[0].clock, partial(_send, chdr)
        fabric = Fabric(index, firmware, boards, air_clock, bench, send_to, window_bytes)
        self._fabrics.append(fabric)
        handlers: dict[socket.socket, Callable[[bytes, Address], bytes | None]] = {
            chdr: lambda data, host: fabric.take(Packet.parse(data), host),
            self._bind((address, _FIRMWARE_PORT)): lambda data, _: firmware.answer(data),
            self._bind((address, _MTU_PORT)): lambda data, _: answer_mtu_probe(
                data, conditions.mtu_bytes
            ),
        }
        for sock, handler in handlers.items():
            self._selector.register(sock, selectors.EVENT_READ, handler)

    def close(self) -> None:
        self._sockets.close()

    def cause(self, fault: str) -> None:
        """One of the faults that `hrf emulate` lists, or `return` after `vanish`."""
        say = self._bench.say
        receivers = [receiver for receiver in self._receivers if receiver.tick is not None]
        senders = [sender for sender in self._transmitters if sender.is_busy]
        if fault in ("vanish", "return"):
            self._is_gone = fault == "vanish"
            say("the radio has vanished" if self._is_gone else "the radio answers again")
        elif fault == "overflow" and receivers:
            receivers[0].overflow("on demand")
        elif fault == "lost-packet" and receivers:
            receivers[0].loses_a_packet = True
            say(f"{receivers[0].port}: a packet is lost")
        elif fault == "underflow" and senders:
            for sender in senders:
                sender.stall()
        elif fault == "lost-transmit-packet" and senders:
            senders[0].loses_a_packet = True
        else:
            say(f"no {fault}, since nothing is streaming that way")

    def step(self) -> None:
        is_busy = (
            any(receiver.tick is not None for receiver in self._receivers)
            or any(sender.is_busy for sender in self._transmitters)
            or any(radio.waiting for radio in self._radios)
        )
        self._selector.select(0 if self._is_behind else 0.002 if is_busy else 0.05)
        # Read first, so that a wait for the processor makes no packet late that came in time.
        ticks = [sender.radio.clock.now() for sender in self._transmitters]
        for key, _ in self._selector.select(0):
            self._serve(key.fileobj, key.data)  # type: ignore[arg-type]
        self._is_behind = False
        if self._is_gone:
            return
        for radio in self._radios:
            radio.run_commands()
        for sender, now in zip(self._transmitters, ticks, strict=True):
            sender.advance(now)
        for receiver in self._receivers:
            self._is_behind |= receiver.advance()
        if time.monotonic() > self._chores_due_s:
            self._chores_due_s = time.monotonic() + _CHORES_S
            self._do_chores()

    def _serve(
        self, sock: socket.socket, handler: Callable[[bytes, Address], bytes | None]
    ) -> None:
        with suppress(BlockingIOError):
            for _ in range(256):
                data, host = sock.recvfrom(_LARGEST_DATAGRAM_BYTES)
                try:
                    if not self._is_gone and (reply := handler(data, host)):
                        _send(sock, reply, host)
                except (struct.error, LookupError, ValueError):
                    self._bench.say(f"a packet from port {host[1]} is not UHD's, and is ignored")

    def _do_chores(self) -> None:
        bench, clock = self._bench, self._firmwares[0].clock
        now_s = Fraction(clock.now(), clock.rate_hz)
        next_s = [
            receiver.radio.air_time_s(receiver.tick)
            for receiver in self._receivers
            if receiver.tick is not None
        ]
        bench.air.forget(min([now_s, *next_s]) - _KEPT_SAMPLES / bench.air.rate_hz)
        if bench.start_s != self._start_s:
            self._start_s = bench.start_s
            self._planned = sorted(self._conditions.faults, key=lambda fault: fault[1])
        while next_s and self._planned and now_s - (self._start_s or 0) > self._planned[0][1]:
            self.cause(self._planned.pop(0)[0])
        is_claimed = any(firmware.is_claimed for firmware in self._firmwares)
        if is_claimed != self._was_claimed:
            self._was_claimed = is_claimed
            bench.say("a program has opened the radio" if is_claimed else "the radio is free")
            if not is_claimed:
                bench.note_release()
                if any(radio.was_turned_down for radio in self._radios):
                    bench.say(f"its driver turned the radio down: {TOO_NEW}")


def _send(sock: socket.socket, data: bytes, host: Address) -> None:
    with suppress(BlockingIOError):  # as on a wire, it is lost
        sock.sendto(data, host)
