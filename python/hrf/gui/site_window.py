# SPDX-License-Identifier: GPL-3.0-or-later
"""The plan view, in a flowgraph and in a window of its own."""

import math
import time
from typing import Any

from ..blocks import lifetime
from ..blocks.site_tracking import TRACKS, from_message
from ..errors import naming_arguments
from ..files import PathLike
from ..results.site_tracks import SiteRecord
from ..results.true_paths import TruePaths, load_truth
from ..station.site import Site, load_site
from .screen import start_qt
from .site_display import SiteDisplay


class site_display(lifetime.basic_block):
    """Shows a site tracker's `tracks` messages on the site's plan. Put `widget` in a window."""

    @naming_arguments
    def __init__(self, site: Site | PathLike, truth: PathLike | None = None) -> None:
        super().__init__("hrf_site_display", None, None)
        self.widget = SiteDisplay(load_site(site), load_truth(truth) if truth else None)
        self.message_port_register_in(TRACKS)
        self.set_msg_handler(TRACKS, self._show)

    def _show(self, message: Any) -> None:
        self.widget.add(from_message(message))


class SiteWindow:
    def __init__(self, site: Site, truth: TruePaths | None) -> None:
        self._application = start_qt()
        self.widget = SiteDisplay(site, truth)
        self.widget.setWindowTitle("gr-hrf")
        self.widget.show()
        self._last_s, self._shown_s = math.inf, 0.0

    def is_open(self) -> bool:
        """Call it often."""
        self._application.processEvents()
        return self.widget.isVisible()

    def play(self, record: SiteRecord, paced: bool) -> None:
        """`paced` keeps a recording to its own speed, but for its pauses."""
        due_s = self._shown_s + min(record.time_s - self._last_s, 1)
        while self.is_open() and paced and time.monotonic() < due_s:
            time.sleep(0.005)
        self._last_s, self._shown_s = record.time_s, time.monotonic()
        self.widget.add(record)
