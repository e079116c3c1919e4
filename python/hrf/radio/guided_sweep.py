# SPDX-License-Identifier: GPL-3.0-or-later
"""Records a sweep at a live radio, while the user turns the array."""

from collections.abc import Callable, Iterable
from pathlib import Path

from ..errors import HrfError
from ..station.station import Station
from .live import Testbed

_SAMPLES = 1 << 18


def record_sweep(
    station: Station, angles_deg: Iterable[float], folder: Path, wait_for: Callable[[float], bool]
) -> Path:
    """Returns its table. `wait_for` says whether the source is now at that angle, or skipped."""
    if folder.exists():
        raise HrfError(
            f"{folder}: already exists; calibrate from it with --sweep, or give another --output"
        )
    # The radio stays open and tuned throughout, or its phases would change.
    testbed, table = Testbed(station), folder / "angles.csv"
    folder.mkdir()
    with table.open("w", buffering=1) as rows:
        rows.write("angle_deg,file\n")
        for index, angle_deg in enumerate(angles_deg):
            if wait_for(angle_deg):
                testbed.take(folder / f"stop{index}", _SAMPLES)
                rows.write(f"{angle_deg:g},stop{index}.sigmf-meta\n")
    return table
