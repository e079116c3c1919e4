# SPDX-License-Identifier: GPL-3.0-or-later
"""A motherboard's RFNoC network: a crossbar, four stream endpoints, and the blocks behind them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import partial

from .daughterboards import Daughterboard
from .firmware import RFNOC_PROTOCOL, Firmware
from .packets import Control, Count, Kind, Packet, bits, pack_words
from .radio import Block, Radio
from .receiving import Receiver
from .timekeeper import Timekeeper
from .transmitting import Transmitter
from .wiring import Testbench

Address = tuple[str, int]
_ENDPOINTS = 4  # one for each receive channel; the even ones transmit too

# rfnoc/mgmt_portal.cpp: a stream endpoint's registers.
OWN_ID, RESET_AND_FLUSH, OUT_CONTROL, OUT_HOST_ID, OUT_STATUS_BYTES, _, OUT_STATUS_PACKETS = range(
    0, 28, 4
)
_FLUSH_OUT, _FLUSH_IN, _FLOW_CONTROL_IS_ON = 1, 2, 1 << 31
_TRANSPORT, _CROSSBAR, _ENDPOINT = (
    3,
    1,
    2,
)  # the kinds of node, in the order that a packet meets them

# rfnoc/client_zero.cpp
PROTOCOL, PORT_COUNTS, EDGE_COUNT, DEVICE_TYPE, CONTROL_ENDPOINTS = range(0, 20, 4)
EDGES, _BYTES_PER_PORT = 0x10000, 64
_FIRST_BLOCK_PORT = 2  # after the core's and the one control endpoint's


class Operation(IntEnum):
    """rfnoc/chdr_types.hpp, mgmt_op_t."""

    NONE = 0
    SELECT_DESTINATION = 2
    RETURN = 3
    INFO_REQUEST = 4
    INFO_RESPONSE = 5
    WRITE = 6
    READ_REQUEST = 7
    READ_RESPONSE = 8


class Core(Block):
    """Describes the blocks, and how they are wired: endpoint, DUC, radio, DDC, endpoint."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        super().__init__()
        self._blocks, edges = blocks, []
        for slot in range(2):
            endpoint = 1 + 2 * slot
            up, down, radio = (1 + _ENDPOINTS + 3 * slot + offset for offset in range(3))
            edges += [(endpoint, 0, up, 0), (up, 0, radio, 0)]
            edges += [(radio, port, down, port) for port in range(2)]
            edges += [(down, port, endpoint + port, 0) for port in range(2)]
        has_crossbar, transports, x300 = 1 << 31, 1, 0xA300
        self.registers |= {
            PROTOCOL: RFNOC_PROTOCOL,
            PORT_COUNTS: has_crossbar | transports << 20 | len(blocks) << 10 | _ENDPOINTS,
            EDGE_COUNT: len(edges),
            DEVICE_TYPE: x300 << 16,
            CONTROL_ENDPOINTS: 1,
            EDGES: len(edges),
        }
        for index, (source, output, sink, port) in enumerate(edges, 1):
            self.registers[EDGES + 4 * index] = source << 22 | output << 16 | sink << 6 | port
        for index, block in enumerate(blocks):
            first = _BYTES_PER_PORT * (1 + _ENDPOINTS + index)
            queue_bits, reports, mtu_bits, is_flushed = (
                9 if isinstance(block, Radio) else 6,
                2,
                10,
                2,
            )
            ports = block.PORTS << 12 | block.PORTS << 6
            self.registers[first] = reports << 24 | queue_bits << 18 | ports | 1
            self.registers[first + 4] = block.NOC_ID
            self.registers[first + 8] = mtu_bits << 2 | is_flushed

    def write(self, address: int, value: int, tick: int | None) -> None:
        """The driver only flushes and resets the blocks, as it opens the radio."""
        index = address // _BYTES_PER_PORT - 1 - _ENDPOINTS
        if 0 <= index < len(self._blocks) and isinstance(block := self._blocks[index], Radio):
            block.waiting.clear()


class Fabric:
    """`air_clock` is that of motherboard 0."""

    def __init__(
        self,
        index: int,
        firmware: Firmware,
        boards: Sequence[Daughterboard],
        air_clock: Timekeeper,
        bench: Testbench,
        send_to: Callable[[bytes, Address], object],
        window_bytes: int,
    ) -> None:
        self._firmware, self._send_to = firmware, send_to
        self._hosts: dict[int, Address] = {}
        self._endpoints: list[dict[int, int]] = [defaultdict(int) for _ in range(_ENDPOINTS)]
        air_time_s = partial(firmware.clock.seconds_on, air_clock)
        self.radios = [Radio(board, firmware.clock, air_time_s, self._report) for board in boards]
        self.receivers = [
            Receiver(radio, channel, bench.port((index, slot, channel), False), bench, self._send)
            for slot, radio in enumerate(self.radios)
            for channel in range(Radio.PORTS)
        ]
        self.transmitters = [
            Transmitter(radio, bench.port((index, slot, 0), True), bench, self._send, window_bytes)
            for slot, radio in enumerate(self.radios)
        ]
        blocks = [block for radio in self.radios for block in (radio.up, radio.down, radio)]
        self._blocks = {0: Core(blocks)} | dict(enumerate(blocks, _FIRST_BLOCK_PORT))

    def _send(self, packet: Packet) -> None:
        if host := self._hosts.get(packet.endpoint):
            self._send_to(packet.datagram(), host)

    def _report(self, endpoint: int, event: Control) -> None:
        self._send(event._replace(from_endpoint=self._endpoints[0][OWN_ID]).packet(endpoint))

    def _reply(self, request: Control, value: int) -> None:
        self._send(request.reply(value, self._endpoints[0][OWN_ID]))

    def take(self, packet: Packet, host: Address) -> None:
        if packet.kind == Kind.MANAGEMENT:
            self._manage(packet.words, host)
        elif packet.kind == Kind.CONTROL:
            if not (request := Control.parse(packet)).is_reply:
                self._blocks[request.port].access(request, self._reply)
        else:
            index = [registers[OWN_ID] for registers in self._endpoints].index(packet.endpoint)
            if packet.kind == Kind.STREAM_STATUS:
                self.receivers[index].take_status(packet)
            else:
                self.transmitters[index // 2].take(packet.endpoint, packet)

    def _manage(self, words: Sequence[int], host: Address) -> None:
        """Each node on the way does one hop's operations, until one returns the packet."""
        header, sender = words[0], bits(words[0], 0, 16)
        self._hosts[sender] = host
        nodes, endpoint, is_returned = [_TRANSPORT, _CROSSBAR, _ENDPOINT], 0, False
        answers = [(Operation.NONE, 0)]
        for word in words[1:]:
            operation, payload, ends_hop = bits(word, 8, 8), word >> 16, bits(word, 0, 8) == 0
            register = bits(payload, 0, 16)
            is_returned |= operation == Operation.RETURN
            if operation == Operation.SELECT_DESTINATION:
                endpoint = bits(payload, 0, 10) - 1  # the crossbar's port 0 is the transport's
            elif operation == Operation.INFO_REQUEST:
                answers.append((Operation.INFO_RESPONSE, self._describe(nodes[0], endpoint)))
            elif operation == Operation.WRITE and nodes[0] == _ENDPOINT:
                self._configure(endpoint, register, payload >> 16)
            elif operation == Operation.READ_REQUEST:
                value = _FLOW_CONTROL_IS_ON * (register == OUT_CONTROL)
                answers.append((Operation.READ_RESPONSE, value << 16 | register))
            if ends_hop and is_returned:
                break
            nodes = nodes[ends_hop:]
        one_hop = header & ~(0x3FF << 16) | 1 << 16
        listed = [
            payload << 16 | operation << 8 | len(answers) - 1 - index
            for index, (operation, payload) in enumerate(answers)
        ]
        self._send(Packet(Kind.MANAGEMENT, sender, pack_words([one_hop, *listed])))

    def _describe(self, node: int, endpoint: int) -> int:
        has_control, has_data, one_input, one_output = endpoint == 0, 2, 1 << 2, 1 << 8
        number, details = {
            _TRANSPORT: (0, 0),
            _CROSSBAR: (0, 1 << 8 | 1 + _ENDPOINTS),  # its transports, and all its ports
            _ENDPOINT: (endpoint, has_control | has_data | one_input | one_output),
        }[node]
        return details << 30 | number << 20 | node << 16 | self._firmware.device_id

    def _configure(self, index: int, register: int, value: int) -> None:
        registers, receiver = self._endpoints[index], self.receivers[index]
        registers[register] = value
        if register == RESET_AND_FLUSH and value & _FLUSH_OUT:
            receiver.tick = None
        if register == RESET_AND_FLUSH and value & _FLUSH_IN and index % 2 == 0:
            self.transmitters[index // 2].flush()
        if register == OUT_CONTROL and value & 1:
            interval = Count(registers[OUT_STATUS_BYTES], registers[OUT_STATUS_PACKETS])
            receiver.open(registers[OWN_ID], registers[OUT_HOST_ID], interval)
