# SPDX-License-Identifier: GPL-3.0-or-later
"""How many ports the Companion draws on a block whose Channels or Bands is 0.

The block files call these at every edit, so they never raise. For a station that cannot be read
they give the example's counts, and the flowgraph says what is wrong when it starts.
"""

import inspect
import warnings
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..errors import HrfError
from ..station.station import Station
from ..station.station_file import load_station

_EXAMPLE_CHANNELS, _EXAMPLE_BANDS = 8, 5


def calling_block() -> Any:
    """The Companion's block whose expression is being evaluated, or None.

    The Companion does not pass it to the expression, so it is found on the call stack.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("gnuradio.grc."):
            caller = frame.f_locals.get("self")
            element = getattr(caller, "instance", caller)  # a template's block
            if getattr(element, "is_block", False):
                return element
    return None


@lru_cache(16)
def _load(path: Path, _changed_ns: int) -> Station:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return load_station(path, calibration=False, background=False)


def _find(station: Any) -> Station | None:
    flowgraph: Any = getattr(calling_block(), "parent_flowgraph", None)
    # While a file opens, a Parameter block still holds the text of its expression.
    with suppress(Exception):
        if str(station).endswith(")"):
            station = flowgraph.evaluate(station)
    # The Companion runs a flowgraph in the folder of its file.
    for folder in (Path(getattr(flowgraph, "grc_file_path", None) or "").parent, Path()):
        try:
            path = (folder / station).absolute()
            if path.is_file():
                return _load(path, path.stat().st_mtime_ns)
        except (HrfError, OSError, TypeError, ValueError):
            break
    return None


def channels(station: Any) -> int:
    found = _find(station)
    return found.channels if found else _EXAMPLE_CHANNELS


def transmit_channels(station: Any) -> int:
    found = _find(station)
    if found and found.usrp:
        return min(len(found.usrp.tx_channels), found.elements)
    return found.elements if found else _EXAMPLE_CHANNELS


def listening_channels(station: Any, band: Any) -> int:
    """A downlink is heard at a user, on one antenna."""
    found, name = _find(station), str(band).strip("'\"").casefold()
    downlinks = (
        [each.name.casefold() for each in found.bands if not each.uplink] if found else ["dl"]
    )
    return 1 if name in downlinks else channels(station)


def bands(station: Any) -> int:
    found = _find(station)
    return len(found.bands) if found else _EXAMPLE_BANDS
