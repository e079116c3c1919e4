# SPDX-License-Identifier: GPL-3.0-or-later
"""What a downlink with data carried, for the receiver to use as its reference."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import native
from ..errors import HrfError, naming_arguments
from ..files import PathLike


class SentSymbols(native.sent_symbols):
    """Give one to the transmitter and to the receiver as `sent`; it keeps the newest 64 MiB.

    With `path`, it holds those of a recording's .hrf-sent file.
    """

    @naming_arguments
    def __init__(self, path: PathLike | None = None) -> None:
        try:
            super().__init__(*([] if path is None else [bytes(Path(path))]))
        except ValueError as error:
            raise HrfError(str(error)) from None

    @naming_arguments
    def add(self, time_s: float, symbols: ArrayLike) -> None:
        """For a transmitter of your own: one frame's (symbol, subcarrier) values, in time order.

        `time_s` is when it starts, by `rx_time`, or else from the first sample.
        """
        if not 0 <= time_s < 2**63:
            raise HrfError(f"time_s: must be a time from 0 on, not {time_s}")
        values = np.asarray(symbols, np.complex64).ravel().tolist()
        self._add(math.floor(time_s), time_s % 1, values)
