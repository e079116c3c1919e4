# SPDX-License-Identifier: GPL-3.0-or-later
"""What UHD warns of, as findings. Left alone, it prints pages, and the same lines many times."""

import atexit
import os
import re
import tempfile
import time
from functools import cache
from typing import IO

from .findings import Finding

# utils/log.cpp: the time, thread, place, level and component, and then the message's lines.
_ENTRY = re.compile(r"(?m)^\d{4}-\w+-\d+ [\d:.]+,0x\w+,[^,]*,\w+,[^,]*,")
_LOGGER_THREAD_S = 0.02


@cache
def _log_file() -> IO[str]:
    file = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
    atexit.register(file.close)
    return file


def capture_driver_log() -> None:
    """Call before UHD is loaded. A user's own UHD_LOG_CONSOLE_LEVEL or UHD_LOG_FILE holds."""
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "off")
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
    os.environ.setdefault("UHD_LOG_FILE_LEVEL", "warning")
    os.environ.setdefault("UHD_LOG_FILE", f"/proc/{os.getpid()}/fd/{_log_file().fileno()}")


def _finding(message: str) -> Finding | None:
    if found := re.search(
        r"Actual sock buff size: (\d+).*(sysctl -w net.core.(.)mem_max=\d+)", message
    ):
        way, loss = ("receive", "overflow") if found[3] == "r" else ("send", "underflow")
        text = f"UHD's {way} buffer holds only {found[1]} bytes, so a high rate may {loss}"
        return Finding("warn", text, f"run `sudo {found[2]}`")
    if found := re.search(r"frame size of at least (\d+).*only allow (\d+)", message):
        text = f"UHD's packets hold only {found[2]} bytes, and it wants {found[1]} for a high rate"
        return Finding("warn", text, "raise the interface's MTU: `sudo ip link set NAME mtu 9000`")
    if "Attempting to set tick rate to 0" in message:
        return None  # UHD 4.3 says so of every X310
    return Finding("warn", f"UHD says: {message}")


def _messages() -> list[str]:
    time.sleep(_LOGGER_THREAD_S)
    _log_file().seek(0)
    return [" ".join(entry.split()) for entry in _ENTRY.split(_log_file().read())[1:]]


def driver_findings() -> list[Finding]:
    """Of all that UHD has logged so far, each once."""
    return list(dict.fromkeys(filter(None, map(_finding, _messages()))))


def why_it_did_not_open() -> str:
    """UHD throws "Failure to create rfnoc_graph" whatever went wrong, and only logs the cause."""
    found = re.findall(
        r"(?m)^Caught exception while initializing graph: (.*)", "\n".join(_messages())
    )
    return found[-1] if found else ""
