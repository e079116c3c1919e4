# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that learn from many frames."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ..errors import HrfError, naming_arguments
from ..estimation.covariance_items import item_dtypes
from ..files import PathLike, check_writable
from ..measuring.channel_fit import Origin, fit_channels, spectral_station
from ..measuring.covariance_sum import CovarianceSum
from ..station.calibration import Calibration
from ..station.station import Station
from ..station.station_file import StationLike, load_station
from . import lifetime
from .flowgraphs import connect_all
from .receiving import front_end

_WORK_DONE = -1


class _Adder(lifetime.sync_block):
    def __init__(self, total: CovarianceSum, is_finished: Callable[[], bool]) -> None:
        self._dtypes = item_dtypes(total.station)
        super().__init__("hrf_adder", [(np.uint8, dtype.itemsize) for dtype in self._dtypes], None)
        self._total, self._is_finished = total, is_finished

    def work(self, inputs: list[Any], _: Any) -> int:
        self._total.add(
            items.view(dtype)[:, 0] for items, dtype in zip(inputs, self._dtypes, strict=True)
        )
        return _WORK_DONE if self._is_finished() else len(inputs[0])


class summing_sink(gr.hier_block2):
    """Adds every frame's covariances to `total`, which has a `station` and an `add`."""

    def __init__(self, total: Any) -> None:
        station: Station = total.station
        count, front = station.channels, front_end(station)
        super().__init__(
            "hrf_summing_sink",
            gr.io_signature(count, count, gr.sizeof_gr_complex),
            gr.io_signature(0, 0, 0),
        )
        self.total = total
        self._adder = _Adder(self.total, self._is_finished)
        connect_all(self, self, front, count)
        connect_all(self, front, self._adder, len(station.bands))

    def _is_finished(self) -> bool:
        return False


class calibrator(summing_sink):
    """Measures `samples` samples of one source, writes the calibration to `output`, and ends.

    The source is at `angle_deg`, or on a splitter without it. The result is in `calibration`.
    """

    @naming_arguments
    def __init__(
        self,
        station: StationLike,
        output: PathLike,
        *,
        angle_deg: float | None = None,
        samples: int = 1 << 20,
        device: str | None = None,
        overwrite: bool = False,
    ) -> None:
        check_writable(Path(output), overwrite)
        super().__init__(
            CovarianceSum(
                spectral_station(load_station(station, calibration=False, background=False))
            )
        )
        self.calibration: Calibration | None = None
        self._output, self._overwrite = output, overwrite
        self._angle_deg, self._samples, self._device = angle_deg, samples, device

    def _is_finished(self) -> bool:
        if self.total.snapshots < self._samples * len(self.total.station.bands):
            return False
        try:
            self.calibration = fit_channels(
                self.total, self._angle_deg, Origin("the stream", self._device)
            )
            self.calibration.save(self._output, overwrite=self._overwrite)
            print(f"Wrote {self._output}, at an SNR of {self.calibration.quality.snr_db:.0f} dB")
        except HrfError as error:
            gr.logger("hrf_calibrator").error(str(error))
        return True
