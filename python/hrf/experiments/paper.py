# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs every experiment of the paper's simulation section."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..beams.design import Beam, design_beam
from ..beams.spec_file import design_from_file
from ..files import example_path
from . import paper_dynamics as dynamics
from .paper_links import USER_COUNTS, link_bounds_rad2
from .paper_setup import METHODS, ErrorTrials, Setting
from .runner import Runner, Task
from .scoring import chunks

SNRS_DB = np.arange(-24.0, 11, 2)
SETTINGS = [Setting(*case) for case in product((1, 2), (1, 3), (5, 10), (1, 2, 4, 8, 16))]
_CHUNK_TRIALS = 50
MOST_DYNAMICS_TRIALS = 1000  # the mean convergence curves and spectra settle long before this


@dataclass(frozen=True)
class Measurements:
    errors_rad2: dict[Setting, Any]
    """(SNR, trial, method)."""
    convergence_deg: Any
    spectra_db: Any
    link_bounds_rad2: dict[int, tuple[Any, Any]]
    beams: tuple[Beam, Beam]
    selected: bool
    """The errors and bounds are for the alternative reading of the paper's set-up."""

    def bound_rad2(self, setting: Setting, use: str) -> float:
        """The Cramer-Rao bound at an SNR of 0 dB."""
        return _bound_rad2(replace(setting, selected=self.selected), use)


@cache
def _bound_rad2(setting: Setting, use: str) -> float:
    return setting.bound_rad2(0, use)


def paper_tasks(trials: int, selected: bool = False) -> list[Task]:
    few = chunks(min(trials, MOST_DYNAMICS_TRIALS), 10)
    return [
        *(dynamics.ConvergenceTrials(*chunk) for chunk in few),
        *(dynamics.SpectrumTrials(*chunk) for chunk in few),
        *(
            ErrorTrials(replace(setting, selected=selected), float(snr_db), *chunk)
            for setting in SETTINGS
            for snr_db in SNRS_DB
            for chunk in chunks(trials, _CHUNK_TRIALS)
        ),
    ]


def measure(runner: Runner, tasks: list[Task], advance: Callable[[int], Any]) -> Measurements:
    answers: dict[type, bytearray] = {}
    for answer, task in zip(runner.run(tasks, advance), tasks, strict=True):
        answers.setdefault(type(task), bytearray()).extend(answer)
    convergence, spectra, errors = (np.frombuffer(packed, "<f4") for packed in answers.values())
    minimax = design_from_file(Path(example_path("beam.toml")))
    return Measurements(
        selected=any(isinstance(task, ErrorTrials) and task.setting.selected for task in tasks),
        errors_rad2=dict(
            zip(
                SETTINGS, errors.reshape(len(SETTINGS), len(SNRS_DB), -1, len(METHODS)), strict=True
            )
        ),
        convergence_deg=convergence.reshape(
            -1, len(dynamics.ITERATING), len(dynamics.ITERATIONS), 3
        ),
        spectra_db=spectra.reshape(-1, len(dynamics.SPECTRA), len(dynamics.ANGLES_DEG)),
        link_bounds_rad2={users: link_bounds_rad2(users) for users in USER_COUNTS},
        beams=(
            minimax,
            design_beam(
                minimax.station,
                minimax.sectors,
                **asdict(minimax.settings) | {"design": "least-squares"},
            ),
        ),
    )
