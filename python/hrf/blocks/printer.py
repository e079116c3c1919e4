# SPDX-License-Identifier: GPL-3.0-or-later
"""A block that prints results."""

import sys
import time
from typing import Any

import numpy as np
import pmt

from ..errors import naming_arguments
from ..estimation.options import DEFAULT_ANGLE_SLOTS
from ..results.formats import TableFormat
from ..results.result import Result
from . import lifetime


class result_printer(lifetime.sync_block):
    """Prints the `hrf_aoa` tags of an angle stream as a table, at most one every `interval_s`."""

    @naming_arguments
    def __init__(self, *, angle_slots: int = DEFAULT_ANGLE_SLOTS, interval_s: float = 0.0) -> None:
        super().__init__("hrf_result_printer", [(np.float32, (angle_slots,))], None)
        self._interval_s = interval_s
        self._due_s = 0.0
        self._table = TableFormat()

    def work(self, inputs: list[Any], _: Any) -> int:
        for tag in self.get_tags_in_window(0, 0, len(inputs[0]), pmt.intern("hrf_aoa")):
            if time.monotonic() >= self._due_s:
                self._due_s = time.monotonic() + self._interval_s
                sys.stdout.write(self._table.text(Result.from_pmt(tag.value)))
        sys.stdout.flush()
        return len(inputs[0])
