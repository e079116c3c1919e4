# SPDX-License-Identifier: GPL-3.0-or-later
"""From results to errors, and from errors to tables."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..files import replacing
from ..results.formats import as_text
from ..results.result import Result


def score(result: Result, truth_deg: Sequence[float]) -> tuple[float, bool]:
    """The mean squared error in square degrees, and whether the count is right.

    With a wrong count, each target is scored by the estimate nearest to it, or by broadside.
    """
    right = len(result.targets) == len(truth_deg)
    if len(truth_deg) == 0:
        return 0.0, right
    errors = (np.subtract.outer(sorted(truth_deg), result.angles_deg or [0.0]) + 180) % 360 - 180
    return float(np.mean(np.diag(errors) ** 2 if right else np.min(errors**2, axis=1))), right


def chunks(trials: int, size: int) -> list[tuple[int, int]]:
    """Splits the trials into (first, count) chunks. The split ignores the number of workers, so the
    results do not depend on it.
    """
    return [(first, min(size, trials - first)) for first in range(0, trials, size)]


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with replacing(path, True) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(
            [as_text(cell) if isinstance(cell, str) else f"{cell:.6g}" for cell in row]
            for row in rows
        )


def save_figure(path: Path, draw: Any) -> None:
    from matplotlib.figure import Figure

    figure = Figure(dpi=110, layout="constrained")
    draw(figure)
    with replacing(path, True) as partial:
        figure.savefig(partial)
