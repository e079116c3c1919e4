# SPDX-License-Identifier: GPL-3.0-or-later
"""CHDR, the packets of RFNoC: little-endian, in words of 64 bits (rfnoc/chdr_types.hpp)."""

import struct
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

WORD_BYTES = 8
SEQUENCE_NUMBERS = 1 << 16


class Kind(IntEnum):
    MANAGEMENT = 0
    STREAM_STATUS = 1
    STREAM_COMMAND = 2
    CONTROL = 4
    DATA = 6
    TIMED_DATA = 7


class StreamOperation(IntEnum):
    INIT = 0
    RESYNC = 2


class StreamStatus(IntEnum):
    OKAY = 0
    SEQUENCE_ERROR = 2


class Access(IntEnum):
    WRITE = 1
    READ = 2


def bits(word: int, lowest: int, count: int = 1) -> int:
    return word >> lowest & (1 << count) - 1


def pack_words(words: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(words)}Q", *words)


class Packet(NamedTuple):
    kind: Kind
    endpoint: int
    """The id of its destination."""
    body: bytes
    sequence: int = 0
    ends_burst: bool = False

    @staticmethod
    def parse(datagram: bytes) -> "Packet":
        (header,) = struct.unpack_from("<Q", datagram)
        return Packet(
            Kind(bits(header, 53, 3)),
            endpoint=bits(header, 0, 16),
            body=datagram[WORD_BYTES : bits(header, 16, 16)],
            sequence=bits(header, 32, 16),
            ends_burst=bool(bits(header, 57)),
        )

    def datagram(self) -> bytes:
        header = self.ends_burst << 57 | self.kind << 53 | self.sequence % SEQUENCE_NUMBERS << 32
        header |= WORD_BYTES + len(self.body) << 16 | self.endpoint
        return (pack_words([header]) + self.body).ljust(self.size_bytes, b"\0")

    @property
    def size_bytes(self) -> int:
        """As flow control counts it, in whole words."""
        return WORD_BYTES + len(self.body) + -len(self.body) % WORD_BYTES

    @property
    def words(self) -> tuple[int, ...]:
        return struct.unpack_from(f"<{len(self.body) // WORD_BYTES}Q", self.body)


Send = Callable[[Packet], None]


class Control(NamedTuple):
    """One access to a block's register (ctrl_payload)."""

    port: int
    from_port: int
    from_endpoint: int
    access: int
    address: int
    value: int
    tick: int | None = None
    """When to do it, or when what it reports happened."""
    sequence: int = 0
    is_reply: bool = False

    @staticmethod
    def parse(packet: Packet) -> "Control":
        route, *rest = packet.words
        is_timed = bits(route, 30)
        operation = rest[is_timed]
        return Control(
            port=bits(route, 0, 10),
            from_port=bits(route, 10, 10),
            from_endpoint=bits(route, 32, 16),
            access=bits(operation, 24, 4),
            address=bits(operation, 0, 20),
            value=operation >> 32,
            tick=rest[0] if is_timed else None,
            sequence=bits(route, 24, 6),
            is_reply=bool(bits(route, 31)),
        )

    def reply(self, value: int, from_endpoint: int) -> Packet:
        turned = self._replace(
            port=self.from_port, from_port=self.port, from_endpoint=from_endpoint, is_reply=True
        )
        return turned._replace(value=value).packet(self.from_endpoint)

    def packet(self, endpoint: int) -> Packet:
        one_value, all_bytes = 1 << 20, 0xF << 20
        ticks = [] if self.tick is None else [self.tick]
        route = self.from_endpoint << 32 | self.is_reply << 31 | len(ticks) << 30
        route |= self.sequence << 24 | one_value | self.from_port << 10 | self.port
        operation = self.value << 32 | self.access << 24 | all_bytes | self.address
        return Packet(Kind.CONTROL, endpoint, pack_words([route, *ticks, operation]))


class Count(NamedTuple):
    """An amount of a stream, for flow control."""

    size_bytes: int = 0
    packets: int = 0

    def after(self, packet: Packet) -> "Count":
        return Count(self.size_bytes + packet.size_bytes, self.packets + 1)


def stream_command(endpoint: int, sender: int, operation: StreamOperation, count: Count) -> Packet:
    """strc_payload."""
    first = count.packets << 24 | operation << 16 | sender
    return Packet(Kind.STREAM_COMMAND, endpoint, pack_words([first, count.size_bytes]))


def read_stream_command(packet: Packet) -> tuple[int, int, Count]:
    """Its sender, operation and count."""
    first, size_bytes = packet.words[:2]
    return bits(first, 0, 16), bits(first, 16, 4), Count(size_bytes, first >> 24)


def stream_status(
    endpoint: int, sender: int, status: StreamStatus, window_bytes: int, taken: Count
) -> Packet:
    """strs_payload. The window is limited in bytes alone."""
    words = [window_bytes << 24 | status << 16 | sender, taken.packets << 24 | 0xFFFFFF]
    return Packet(Kind.STREAM_STATUS, endpoint, pack_words([*words, taken.size_bytes, 0]))


def read_stream_status(packet: Packet) -> tuple[int, int]:
    """The receiver's window, and what it has taken so far, in bytes."""
    return packet.words[0] >> 24, packet.words[2]
