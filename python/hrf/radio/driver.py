# SPDX-License-Identifier: GPL-3.0-or-later
"""The one place where gr-uhd is loaded. Tests put a stand-in here."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from ..errors import HrfError
from ..station.station import Station
from ..station.usrp_settings import UsrpSettings

# How UHD words a request that got no answer, over Ethernet and over USB.
_NO_ANSWER = re.compile(
    r"timed out|OpTimeout|Connection refused|unreachable|No route to host|LIBUSB_ERROR_NO_DEVICE|"
    r"no response packet",
    re.IGNORECASE,
)
_LINK_DELAY_S = 0.02


class RadioLost(HrfError):
    """The radio no longer answers. UHD aborts the process if such a radio is stopped or closed."""

    def __init__(self, station: Station) -> None:
        super().__init__(
            f"{station.source}: usrp: the radio has stopped answering; check its power and cable"
        )


def load_uhd() -> Any:
    if "uhd" in sys.modules:
        raise HrfError(
            "pyuhd is loaded, and gr-uhd cannot share a process with it; remove `import uhd`"
        )
    try:
        return import_module("gnuradio.uhd")
    except ImportError as error:
        raise HrfError(f"gr-uhd cannot be loaded ({error}); run `hrf doctor`") from None


def usrp_settings(station: Station) -> UsrpSettings:
    if station.usrp is None or station.sample_rate_hz is None:
        key = "usrp" if station.usrp is None else "radio.sample_rate_hz"
        raise HrfError(
            f"{station.source}: {key}: missing, and a radio needs it; `hrf "
            "init --device` writes examples"
        )
    return station.usrp


def drain(source: Any) -> None:
    """Stops a gr-uhd source, and drops the samples still in transit.

    stop() does not wait for them, so the next run would begin with stale samples and timestamps.
    """
    source.stop()
    source.get_time_now(0)  # the answer comes once the radio has stopped
    time.sleep(_LINK_DELAY_S)
    source.stop()


@contextmanager
def blaming(station: Station, key: str, advice: str = "") -> Iterator[None]:
    """Re-raises UHD's exceptions as an HrfError that names this key of the station file."""
    try:
        yield
    except HrfError:
        raise
    except (RuntimeError, LookupError, ValueError, OSError) as error:
        cause = " ".join(str(error).split())
        if _NO_ANSWER.search(cause):
            raise RadioLost(station) from None
        cause = re.sub(r"^(\w+Error: )+", "", cause).rstrip(".")
        raise HrfError(f"{station.source}: {key}: the radio refused it: {cause}{advice}") from None
