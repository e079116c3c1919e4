# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps Python blocks alive for as long as a flowgraph uses them.

GNU Radio holds only their C++ half, and crashes if it calls one that Python has freed.
"""

import threading
from typing import Any

from gnuradio import gr

from ..compiled import native
from . import stopping  # noqa: F401

_connected: dict[int, "_Kept"] = {}
_guard = threading.RLock()


class _Kept:
    gateway: Any

    def _keep(self) -> None:
        """Call after the C++ block is made. It also releases the blocks that no flowgraph holds."""
        self._owners_when_idle, self._idle_checks = native.owners(self.gateway), 0
        with _guard:
            for key, block in list(_connected.items()):
                is_used = native.owners(block.gateway) > block._owners_when_idle
                block._idle_checks = 0 if is_used else block._idle_checks + 1
                # Wait for a second check: another thread may be in the middle of connect().
                if block._idle_checks > 1:
                    del _connected[key]

    def to_basic_block(self) -> Any:
        """GNU Radio calls this for every connection, so it is where a block is registered."""
        with _guard:
            _connected[id(self)], self._idle_checks = self, 0
        return self.gateway.to_basic_block()


class basic_block(_Kept, gr.basic_block):
    def __init__(self, name: str, in_sig: Any, out_sig: Any) -> None:
        super().__init__(name, in_sig, out_sig)
        self._keep()


class sync_block(_Kept, gr.sync_block):
    def __init__(self, name: str, in_sig: Any, out_sig: Any) -> None:
        super().__init__(name, in_sig, out_sig)
        self._keep()
