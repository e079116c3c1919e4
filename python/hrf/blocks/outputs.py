# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that send samples to disk and results to other programs."""

import json
from pathlib import Path
from typing import Any

import pmt

from ..compiled import native
from ..errors import HrfError, naming_arguments
from ..files import PathLike, check_room, check_writable
from ..recordings.sigmf import SENT
from ..recordings.sigmf_writer import geometry_fields, global_fields, sigmf_paths
from ..station.sent_symbols import SentSymbols
from ..station.station_file import StationLike, load_station
from . import lifetime

DEFAULT_ADDRESS = "tcp://127.0.0.1:5557"


@naming_arguments
def recorder(
    station: StationLike,
    name: PathLike,
    *,
    duration_s: float = 0,
    int16: bool = False,
    device: str | None = None,
    overwrite: bool = False,
    sent: SentSymbols | None = None,
) -> Any:
    """Records one stream for each element as NAME.sigmf-meta and NAME.sigmf-data.

    It ends after `duration_s`, if that is set. `failure()` says why it ended early.
    What the downlink notes in `sent` is kept as NAME.hrf-sent.
    """
    station = load_station(station, calibration=False, background=False)
    if station.sample_rate_hz is None:
        raise HrfError(f"{station.source}: radio.sample_rate_hz: missing, and a recording needs it")
    meta, data = sigmf_paths(Path(name))
    paths = [meta, data, *([meta.with_suffix(SENT)] if sent else [])]
    for path in paths:
        check_writable(path, overwrite)
    size_bytes = duration_s * station.sample_rate_hz * station.channels * (4 if int16 else 8)
    check_room(data, size_bytes)
    for path in paths:
        path.unlink(missing_ok=True)
    config = native.recording_config(
        data_path=bytes(data),
        meta_path=bytes(meta),
        channels=station.channels,
        int16=int16,
        sample_rate_hz=station.sample_rate_hz,
        frequency_hz=station.tuning_hz(station.carriers_hz[0]),
        global_json=json.dumps(
            global_fields(station, int16, bool(sent)) | ({"core:hw": device} if device else {})
        ),
        capture_json=json.dumps(geometry_fields(station))[1:-1],
        samples=round(duration_s * station.sample_rate_hz),
        sent=sent,
        sent_path=bytes(meta.with_suffix(SENT)),
    )
    try:
        return native.sigmf_sink(config)
    except (ValueError, RuntimeError) as error:
        raise HrfError(str(error)) from None


class Publisher:
    """A ZeroMQ PUB socket that sends one JSON object a message, and never waits.

    That of a replay instead waits for its subscribers, so that they lose nothing.
    """

    def __init__(self, address: str, is_replay: bool = False) -> None:
        import zmq

        # Only a context of its own can be waited for, until the last message has gone.
        self._context: Any = zmq.Context() if is_replay else zmq.Context.instance()
        self._socket: Any = self._context.socket(zmq.XPUB if is_replay else zmq.PUB)
        self._socket.setsockopt(zmq.LINGER, 10_000 if is_replay else 200)
        if is_replay:
            self._socket.setsockopt(zmq.XPUB_NODROP, 1)
        try:
            self._socket.bind(f"tcp://127.0.0.1:{address}" if address.isdecimal() else address)
        except zmq.ZMQError as error:
            raise HrfError(f"{address}: cannot publish there: {error}") from None
        self.address: str = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, line: str) -> None:
        self._socket.send_string(line)

    def await_subscriber(self, longest_s: float) -> None:
        self._socket.poll(1000 * longest_s)

    def close(self) -> None:
        """For a replay's."""
        self._socket.close()
        self._context.term()


class result_publisher(lifetime.basic_block):
    """Publishes the messages on `aoa` as JSON over ZeroMQ. `address` is where it is bound."""

    @naming_arguments
    def __init__(self, address: str = DEFAULT_ADDRESS) -> None:
        self._publisher = Publisher(address)
        super().__init__("hrf_result_publisher", None, None)
        self.address = self._publisher.address
        self.message_port_register_in(pmt.intern("aoa"))
        self.set_msg_handler(pmt.intern("aoa"), self._publish)

    def _publish(self, record: Any) -> None:
        self._publisher.send(native.result(record).json())
