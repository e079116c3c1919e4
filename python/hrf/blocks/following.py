# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a receiver and what reads it fitted to each other in the Companion.

The method sets the length of a receiver's spectrum, so a connection would break when that changed.
A Display therefore takes its settings from its receiver, and a receiver keeps its spectrum short
for a block that expects that. The block files call these at every edit.
"""

from contextlib import suppress
from typing import Any

from ..estimation.pilot_ml import RANGE_BINS
from .port_counts import calling_block

_RECEIVERS = ("hrf_receiver", "hrf_pilot_estimator", "hrf_estimator", "hrf_packet_estimator")
_FIELDS = ("angle_slots", "spectrum_points", "ranges", "moving")
_FITTING = ("hrf_display", "virtual_sink")  # their ports take the length that they are given
_SPECTRUM = 1


def _feeder(port: Any) -> Any:
    """The block before an input, past any virtual sources and trackers; or None."""
    passed = []
    with suppress(Exception):  # nothing is connected, or virtual sources form a loop
        while port not in passed:
            passed.append(port)
            (connection,) = port.connections(enabled=True)
            block = connection.source_port.resolve_virtual_source()[0].parent_block
            if block.key != "hrf_tracker":
                return block
            port = block.sinks[0]
    return None


def _receiver_of(display: Any) -> Any:
    """None unless one receiver feeds all of its streams."""
    if display is None:
        return None
    streams = [port for port in display.sinks if port.domain == "stream"]
    feeders = [_feeder(port) for port in streams if any(port.connections(enabled=True))]
    is_one = feeders and all(feeder is feeders[0] for feeder in feeders)
    return feeders[0] if is_one and feeders[0] and feeders[0].key in _RECEIVERS else None


def _field(block: Any, name: str) -> tuple[Any, str]:
    """Its value now, and the code that gives it when the flowgraph runs."""
    field, value = block.params[name], None
    with suppress(Exception):  # the field itself shows what is wrong with it
        value = field.evaluate()
    return value, field.to_code()


def _is_flat(receiver: Any) -> bool:
    """Whether a block other than a Display reads one level for each angle."""
    if receiver is None or receiver.key != "hrf_receiver" or _field(receiver, "moving")[0]:
        return False
    return any(
        connection.sink_block.key not in _FITTING
        and connection.sink_port.vlen == _field(receiver, "spectrum_points")[0]
        for connection in receiver.sources[_SPECTRUM].connections(enabled=True)
    )


def _settings(display: Any) -> dict[str, tuple[Any, str]]:
    settings = {name: _field(display, name) for name in _FIELDS}
    if (receiver := _receiver_of(display)) is None:
        return settings
    settings["angle_slots"] = _field(receiver, "angle_slots")
    if any(display.sinks[_SPECTRUM].connections(enabled=True)):
        settings["spectrum_points"] = _field(receiver, "spectrum_points")
    has_moving = "moving" in receiver.params
    settings["moving"] = _field(receiver, "moving") if has_moving else (False, "False")
    settings["ranges"] = True, "True"
    if "method" in receiver.params:
        method, code = _field(receiver, "method")
        settings["ranges"] = method == "pilot-ml", f"({code}) == 'pilot-ml'"
    if _is_flat(receiver):
        settings["ranges"] = False, "False"
    return settings


def _only_displays_read(receiver: Any) -> bool:
    """Anything else that reads a map expects the even rows that the manual describes."""
    if receiver is None or receiver.key == "hrf_estimator":
        return False
    readers = [
        connection.sink_block
        for connection in receiver.sources[_SPECTRUM].connections(enabled=True)
    ]
    return bool(readers) and all(
        reader.key == "hrf_display" and _receiver_of(reader) is receiver for reader in readers
    )


def is_following() -> bool:
    """Whether the calling Display's own fields are out of use."""
    return _receiver_of(calling_block()) is not None


def setting(name: str) -> Any:
    """The value that the calling Display takes."""
    return _settings(calling_block())[name][0] or 0


def spectrum_length() -> int:
    rows = RANGE_BINS if setting("ranges") or setting("moving") else 1
    return max(rows * setting("spectrum_points"), 1)


def has_doppler() -> bool:
    return bool(setting("spectrum_points") and setting("moving"))


def display_keywords() -> str:
    display = calling_block()
    keywords = [f"{name}={code}" for name, (_, code) in _settings(display).items()]
    return ", ".join(keywords + ["graded_map=True"] * _only_displays_read(_receiver_of(display)))


def receiver_keywords() -> str:
    receiver = calling_block()
    return "graded_map=True, " * _only_displays_read(receiver) + "flat_map=True, " * _is_flat(
        receiver
    )


def is_flat() -> bool:
    """Whether the calling receiver's spectrum is over angle alone, whatever its method."""
    return _is_flat(calling_block())
