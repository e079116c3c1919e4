# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets a command end with one line where UHD would abort it, which it does when a radio goes."""

import atexit
import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..compiled import native
from ..station.station import Station
from .driver import RadioLost


def exit_instead_of_aborting(station: Station) -> None:
    """Call it after making a flowgraph, which installs GNU Radio's std::terminate handler."""
    native.exit_on_terminate(
        f"hrf: error: {station.source}: usrp: the driver gave up; check the radio's power and its "
        "cable: ".encode(errors="replace")
    )


@contextmanager
def never_closing_a_lost_radio() -> Iterator[None]:
    """Keeps a lost radio from being closed, since UHD would abort.

    The error's traceback references the radio's blocks, so it is held until the process exits.
    """
    try:
        yield
    except RadioLost as error:
        atexit.register(lambda _: os._exit(1), error)
        raise
