# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes sure that a command on a radio ends, even when the driver does not return."""

import os
import signal
import socket
import threading

_PATIENCE_S = 5
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def end_at_once_on_interrupt() -> None:
    """For the set-up, which has nothing to lose and spends long in UHD."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class Ending:
    """Within it, Ctrl-C asks for an orderly end, and gets any end within a few seconds."""

    def __init__(self) -> None:
        self.is_asked = False
        self._timer = threading.Timer(_PATIENCE_S, self._give_up)
        self._timer.daemon = True
        self._once = threading.Lock()
        # Python's handlers wait for the main thread, which may be stuck in the driver.
        self._heard, self._told = socket.socketpair()
        self._told.setblocking(False)
        for number in _SIGNALS:
            signal.signal(number, lambda *_: None)
        signal.set_wakeup_fd(self._told.fileno())
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        self._heard.recv(1)
        self.is_asked = True
        self.hurry()

    def hurry(self) -> None:
        """Starts the time allowed for stopping."""
        if self._once.acquire(blocking=False):
            self._timer.start()

    def __enter__(self) -> "Ending":
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        end_at_once_on_interrupt()

    @staticmethod
    def _give_up() -> None:
        os.write(2, b"hrf: error: the radio did not stop; switch it off and on\n")
        os._exit(1)
