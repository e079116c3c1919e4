# SPDX-License-Identifier: GPL-3.0-or-later
"""Sweeps one setting of a user's scene, and replays many recordings."""

import zlib
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import HrfError, suggest
from ..estimation.array_api import estimate
from ..offline.replay import Replay
from ..simulation.scene import Scene
from ..simulation.simulator import Simulator
from ..station.station import Station
from .content_keys import content_keys
from .runner import Runner
from .scoring import chunks, save_figure, score, write_csv

SWEEP_FILES = ("sweep.csv", "sweep.png")
_GZIP = 31
_CHUNK_TRIALS = 25
# These shape IQ, or need several frames, and a sweep draws one frame of snapshots.
_IQ_ONLY = {
    "dc_spur_db",
    "iq_image_db",
    "delay_samples",
    "frequency_offset_hz",
    "clock_error_ppm",
    "burst_frames",
    "silence_samples",
    "adc_bits",
    "adc_backoff_db",
    "time_lapse",
    "period_s",
    "lost_packet_share",
}


def vary(scene: Scene, key: str, value: float) -> Scene:
    """`key` is a number of [scene], [link] or [impairments], or of all targets or users."""
    homes = {
        "": [scene],
        "link": [scene.link],
        "impairments": [scene.impairments],
        "target": scene.targets,
        "user": scene.users,
    }
    known = [
        f"{home}.{field.name}".lstrip(".")
        for home, parts in homes.items()
        for field in (fields(parts[0]) if parts else ())  # type: ignore[index]
        if field.type in (float, float | None) and field.name not in _IQ_ONLY
    ]
    if key not in known:
        raise HrfError(f"--vary: {key!r} cannot be varied; {suggest(key, known)}")
    home, _, name = key.rpartition(".")
    changed: Any = [replace(part, **{name: value}) for part in homes[home]]  # type: ignore[attr-defined]
    if home in ("target", "user"):
        return replace(scene, **{f"{home}s": changed})
    return replace(scene, **{home: changed[0]}) if home else changed[0]


@dataclass(frozen=True)
class SceneTrials:
    station: Station
    scene: Scene
    methods: tuple[str, ...]
    targets: str
    first: int
    count: int
    seed: int

    def run(self) -> bytes:
        """(trial, method and then the bound, (squared error, right count))."""
        rows = []
        for trial in range(self.first, self.first + self.count):
            simulator = Simulator(self.station, self.scene, self.seed * 10**9 + trial)
            snapshots, truth_deg = simulator.snapshots(), simulator.truth().targets_deg
            found = [
                estimate(self.station, snapshots, method=method, targets=self.targets)[0]
                for method in self.methods
            ]
            bound = float(np.mean(simulator.bound().targets_std_deg ** 2)) if truth_deg else 0.0
            rows.append([*(score(result, truth_deg) for result in found), (bound, True)])
        return np.array(rows, "<f8").tobytes()


def sweep_tasks(
    station: Station,
    scene: Scene,
    key: str,
    values: Sequence[float],
    methods: Sequence[str],
    targets: str,
    trials: int,
    seed: int,
) -> list[SceneTrials]:
    scenes = [vary(scene, key, value) for value in values]
    tasks = [
        SceneTrials(station, varied, tuple(methods), targets, *chunk, seed)
        for varied in scenes
        for chunk in chunks(trials, _CHUNK_TRIALS)
    ]
    replace(tasks[0], count=1).run()  # refuses bad settings here, not in a worker
    return tasks


def run_sweep(
    runner: Runner,
    tasks: Sequence[SceneTrials],
    key: str,
    values: Sequence[float],
    advance: Callable[[int], Any],
) -> None:
    names = [*tasks[0].methods, "CRB"]
    scores = np.frombuffer(b"".join(runner.run(tasks, advance)), "<f8").reshape(
        len(values), -1, len(names), 2
    )
    right = scores[..., 1].sum(axis=1)
    with np.errstate(invalid="ignore"):
        rms_deg = np.sqrt((scores[..., 0] * scores[..., 1]).sum(axis=1) / right)
    trials = scores.shape[1]
    rows = [
        (value, name, trials, right[i, j] / trials, rms_deg[i, j])
        for i, value in enumerate(values)
        for j, name in enumerate(names)
    ]
    write_csv(
        runner.folder / SWEEP_FILES[0], [key, "method", "trials", "right_count", "rms_deg"], rows
    )

    def draw(figure: Any) -> None:
        figure.set_size_inches(7, 6)
        errors, counts = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        errors.semilogy(
            values, rms_deg[:, :-1], "o-", label=names[:-1] if len(names) > 2 else names[0]
        )
        errors.semilogy(values, rms_deg[:, -1], "k--", label="CRB")
        counts.plot(values, right[:, :-1] / trials, "o-")
        errors.set(ylabel="rms error (degrees), where the count is right")
        counts.set(xlabel=key, ylabel="share with the right count", ylim=(-0.05, 1.05))
        errors.legend()
        for axes in (errors, counts):
            axes.grid(alpha=0.25)

    save_figure(runner.folder / SWEEP_FILES[1], draw)


@dataclass(frozen=True)
class RecordingRun:
    station: Station
    path: str
    options: dict[str, Any]
    content_key: str
    """Of every file that is read for it."""

    @staticmethod
    def of(station: Station, path: Path, options: dict[str, Any]) -> "RecordingRun":
        run = Replay(station, path, **options)  # refuses a bad recording before any work
        run.batches.close()
        return RecordingRun(station, str(path.absolute()), options, *content_keys([run.content]))

    def run(self) -> bytes:
        """Its results as JSON lines under gzip."""
        packer = zlib.compressobj(1, wbits=_GZIP)
        with closing(Replay(self.station, self.path, **self.options).batches) as batches:
            parts = [
                packer.compress("".join(result.json() + "\n" for result in found).encode())
                for found in batches
            ]
        return b"".join([*parts, packer.flush()])
