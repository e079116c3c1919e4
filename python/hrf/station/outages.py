# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries word of an outage from a radio's downlink to that radio's receivers.

A flowgraph has no connection between the two, so they meet here, by the radio's arguments.
"""

from typing import Any
from weakref import WeakKeyDictionary

from .station import Station

_listeners: "WeakKeyDictionary[Any, str]" = WeakKeyDictionary()


def _radio(station: Station) -> str:
    return station.usrp.device_args if station.usrp else ""


def listen_for_outages(station: Station, tagger: Any) -> None:
    _listeners[tagger] = _radio(station)


def note_outage(station: Station, start_s: float, end_s: float) -> None:
    for tagger, radio in list(_listeners.items()):
        if radio == _radio(station):
            tagger.note_outage(start_s, end_s)
