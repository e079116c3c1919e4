# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands that run many trials or recordings."""

import gzip
import io
import signal
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from ..errors import HrfError, warn
from ..files import check_writable, example_path, replacing
from . import receiver_options, shared

_MAX_VALUES = 1000


def _running_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        shared.force_option,
        click.option(
            "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, not on local cores."
        ),
        click.option(
            "--workers",
            type=click.IntRange(1, 1024),
            metavar="N",
            help="Local processes. [default: one a core]",
        ),
        click.option(
            "--output",
            type=shared.FILE,
            metavar="FOLDER",
            required=True,
            help="Running again with it resumes.",
        ),
    ):
        command = option(command)
    return command


def _runner(
    names: Iterable[str], output: Path, workers: int | None, scheduler: str | None, force: bool
) -> Any:
    from ..experiments.runner import Runner

    # An orderly end, which stops the workers and frees what they share.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for name in names if output.is_dir() else ():
        check_writable(output / name, force)
    return Runner(output, workers, scheduler)


@click.command()
@click.option(
    "--trials",
    type=click.IntRange(1, 10_000),
    metavar="N",
    default=100,
    show_default=True,
    help="For each point.",
)
@click.option("--full", is_flag=True, help="The paper's 10,000 trials.")
@click.option(
    "--selected-reading",
    is_flag=True,
    help="Read what the paper leaves open another way, selected because it meets more claims.",
)
@_running_options
def reproduce(trials: int, full: bool, selected_reading: bool, **running: Any) -> None:
    """Run the paper's experiments, and check its claims."""
    from ..experiments import paper, paper_outputs
    from ..experiments.paper_claims import claims_table

    runner, tasks = (
        _runner(paper_outputs.FILES, **running),
        paper.paper_tasks(10_000 if full else trials, selected_reading),
    )
    source = click.get_current_context().get_parameter_source("trials")
    if full and source != click.core.ParameterSource.DEFAULT:
        warn(f"--full runs 10,000 trials, not the {trials} of --trials")
    if full or trials > paper.MOST_DYNAMICS_TRIALS:
        click.echo(
            f"The convergence curves and spectra stop at {paper.MOST_DYNAMICS_TRIALS} trials, "
            "by which they have settled.",
            err=True,
        )
    with shared.progress_bar(len(tasks), unit="tasks") as progress:
        found = paper.measure(runner, tasks, progress.update)
    paper_outputs.write_outputs(found, runner.folder)
    with replacing(runner.folder / "claims.md", True) as partial:
        partial.write_text(claims_table(found), encoding="utf-8")
    click.echo(f"Wrote the plots, the CSV files and claims.md to {runner.folder}", err=True)


def _parse_values(text: str) -> tuple[str, list[float]]:
    key, _, listed = text.partition("=")
    try:
        values = [float(word) for word in listed.replace(":", ",").split(",")]
        if ":" in listed:
            first, last, step = values
            values = [
                first + step * i
                for i in range(min(int((last - first) / step + 1e-9) + 1, _MAX_VALUES + 1))
            ]
    except (ValueError, ZeroDivisionError, OverflowError):
        values = []
    if not 1 <= len(values) <= _MAX_VALUES or not all(abs(value) < 1e9 for value in values):
        raise HrfError(
            f"--vary: {text!r} must be KEY=FIRST:LAST:STEP or KEY=A,B,C, with "
            f"at most {_MAX_VALUES} values"
        )
    return key.strip().lower().removeprefix("scene."), values


@click.command()
@click.argument("scene", type=shared.FILE)
@shared.example_station_option
@click.option(
    "--vary",
    metavar="KEY=VALUES",
    default="snr_db=-20:10:5",
    show_default=True,
    help="Such as target.range_m=20,40,80.",
)
@click.option(
    "--method",
    "methods",
    metavar="NAME",
    multiple=True,
    default=["auto"],
    show_default=True,
    help="May be repeated.",
)
@receiver_options.flag("targets")
@click.option(
    "--trials",
    type=click.IntRange(1, 10**6),
    metavar="N",
    default=100,
    show_default=True,
    help="For each value.",
)
@click.option("--seed", type=click.IntRange(0), metavar="N", default=0, show_default=True)
@_running_options
def sweep(
    scene: Path,
    station: Path | None,
    vary: str,
    methods: tuple[str, ...],
    targets: str,
    trials: int,
    seed: int,
    **running: Any,
) -> None:
    """Measure the error as one setting of a scene varies."""
    from ..experiments import sweeps
    from ..simulation.scene_file import load_scene
    from ..simulation.viewpoints import refuse_traffic
    from ..station.station_file import load_station

    runner, (key, values) = _runner(sweeps.SWEEP_FILES, **running), _parse_values(vary)
    setup = load_station(station or example_path("station.toml"))
    tasks = sweeps.sweep_tasks(
        setup,
        refuse_traffic(load_scene(scene), "a sweep"),
        key,
        values,
        methods,
        targets,
        trials,
        seed,
    )
    with shared.progress_bar(len(tasks), unit="tasks") as progress:
        sweeps.run_sweep(runner, tasks, key, values, progress.update)
    click.echo(f"Wrote {' and '.join(sweeps.SWEEP_FILES)} to {runner.folder}", err=True)


@click.command()
@shared.inputs_argument
@shared.station_option
@receiver_options.options
@shared.raw_options
@_running_options
def batch(
    inputs: tuple[Path, ...],
    station: Path,
    form: str,
    output: Path,
    workers: int | None,
    scheduler: str | None,
    force: bool,
    **given: Any,
) -> None:
    """Estimate many recordings, each into a file of its own.

    Each INPUT is one whole recording. On a cluster, every worker must see it at the same path.
    """
    from ..experiments.sweeps import RecordingRun
    from ..results.result import Result

    setup, options = receiver_options.resolve(station, given)
    names = [f"{path.stem}.{'txt' if form == 'table' else form}" for path in inputs]
    for path, name in zip(inputs, names, strict=True):
        if names.count(name) > 1:
            raise HrfError(
                f"{path}: another recording has this name, and both would be written to {name}"
            )
    runner = _runner(names, output, workers, scheduler, force)
    tasks = [RecordingRun.of(setup, path, options) for path in inputs]
    with shared.progress_bar(len(tasks), unit="recordings") as progress:
        for answer, name in zip(runner.run(tasks, progress.update), names, strict=True):
            with (
                replacing(output / name, force) as partial,
                partial.open("w", encoding="utf-8") as file,
            ):
                text_of = receiver_options.text_format(form).text
                for line in io.TextIOWrapper(gzip.GzipFile(fileobj=io.BytesIO(answer)), "utf-8"):
                    file.write(line if form == "jsonl" else text_of(Result.from_json(line)))
    click.echo(f"Wrote {len(names)} files to {output}", err=True)
