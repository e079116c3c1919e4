# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole job on a simulated scene."""

import tempfile
from pathlib import Path

import click

from ..files import example_path
from . import shared
from .scenes import write_recording

_FRAMES = 60


@click.command()
@click.option("--plot", type=shared.FILE, help="Where to write the plot. [default: hrf-demo.png]")
@shared.force_option
def demo(plot: Path | None, force: bool) -> None:
    """Simulate a scene, estimate it, and compare with the truth."""
    import numpy as np

    from ..analysis.plots import SPECTRUM_POINTS, draw_run
    from ..offline.replay import Replay
    from ..results.result import result_of
    from ..simulation.simulator import Simulator

    plot = shared.check_plot(plot or shared.unused_name(Path("hrf-demo.png")), force)
    simulator = Simulator(example_path("station.toml"), example_path("scene.toml"))
    station, scene = simulator.station, simulator.scene
    title = (
        f"{len(scene.targets)} targets at {scene.snr_db:g} dB SNR, under {len(scene.users)} users "
        f"{scene.direct_path_db:g} dB stronger, on {station.elements} antennas"
    )
    click.echo(f"Simulating {_FRAMES} frames of {title}.", err=True)
    with tempfile.TemporaryDirectory() as folder:
        write_recording(simulator, Path(folder) / "demo", _FRAMES)
        run = Replay(station, Path(folder) / "demo", spectrum_points=SPECTRUM_POINTS)
        results = [result_of(result) for found in run.batches for result in found]
    truths = [simulator.truth(result.frame) for result in results]

    names = [f"target {i + 1}" for i in range(len(scene.targets))] + [
        f"user {band.name}" for band in station.uplinks
    ]
    pairs = [
        (
            result.angles_deg + [user.angle_deg for user in result.users],
            truth.targets_deg + truth.users_deg,
        )
        for result, truth in zip(results, truths, strict=True)
    ]
    found, true = np.array([pair for pair in pairs if len(pair[0]) == len(names)]).swapaxes(0, 1)
    bound = simulator.bound()
    columns = (
        true[-1],
        found[-1],
        np.sqrt(np.mean((found - true) ** 2, axis=0)),
        [*bound.targets_std_deg, *bound.users_std_deg],
    )
    click.echo(f"{'degrees':<10}{'truth':>10}{'estimate':>10}{'rms error':>11}{'CRB':>8}")
    for name, truth_deg, estimate_deg, error_deg, bound_deg in zip(names, *columns, strict=True):
        click.echo(
            f"{name:<10}{truth_deg:>10.3f}{estimate_deg:>10.3f}{error_deg:>11.3f}{bound_deg:>8.3f}"
        )
    click.echo(
        f"The count was right in {len(found)} of {len(results)} frames. Truth "
        "and estimate are of the last."
    )
    shared.make_plot(
        plot,
        force,
        lambda figure: draw_run(figure, title, station, results, results[-1].spectrum_db, truths),
    )
