"""The commands that read recordings."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from ..errors import HrfError
from ..files import check_writable
from ..options import WINDOWS
from . import shared


def _choice(*words: str) -> Any:
    return click.Choice(words, case_sensitive=False)


@click.command()
@shared.inputs_argument
@shared.station_option
@click.option(
    "--method",
    metavar="NAME",
    default="auto",
    show_default=True,
    help="auto, fml, fml-nulled, fused-music or naive-music; or on one band bartlett, "
    "capon, music, root-music or esprit.",
)
@click.option(
    "--targets",
    metavar="COUNT|auto",
    default="auto",
    show_default=True,
    help="How many targets there are.",
)
@click.option(
    "--format", "form", type=_choice("table", "jsonl", "csv"), default="table", show_default=True
)
@click.option(
    "--plot",
    type=shared.FILE,
    metavar="[FILE]",
    is_flag=False,
    flag_value=shared.SCREEN,
    help="Plot the run: in a window, or to a .png, .pdf or .svg file.",
)
@shared.datatype_option
@click.option(
    "--window",
    type=_choice(*WINDOWS),
    help="How to average covariances over frames. [default: frame]",
)
@click.option(
    "--window-frames", metavar="N", type=int, help="Length or time constant of that window."
)
@click.option(
    "--false-alarm-rate",
    metavar="P",
    type=float,
    default=1e-3,
    show_default=True,
    help="Chance that a frame of noise shows a target.",
)
@click.option(
    "--background", type=shared.FILE, help="Leakage and clutter to remove, from `hrf background`."
)
@click.option(
    "--published",
    is_flag=True,
    help="Run the paper's own steps, with only its misprints corrected.",
)
@click.option("--band", metavar="NAME", help="For a one-band method. [default: the first downlink]")
@click.option("--forward-backward", is_flag=True, help="Averaging, for a one-band method.")
@click.option(
    "--subarrays",
    metavar="N",
    type=click.IntRange(1, 64),
    default=1,
    help="Spatial smoothing, for a one-band method.",
)
@shared.force_option
def estimate(
    inputs: tuple[Path, ...],
    station: Path,
    form: str,
    plot: Path | None,
    force: bool,
    window: str | None,
    window_frames: int | None,
    background: Path | None,
    **options: Any,
) -> None:
    """Estimate the angles in each frame of a recording.

    INPUT is SigMF, raw IQ, file_meta_sink files (several files are the channels, in order), or
    snapshots in .npz or .mat. Results go to standard output.
    """
    from ..analysis.plots import SPECTRUM_POINTS, Thinned, draw_run
    from ..formats import CsvFormat, TableFormat
    from ..replaying import Replay
    from ..result import Result
    from ..station_file import load_station

    window = window or ("sliding" if window_frames else "frame")
    if (window == "frame") != (window_frames is None):
        raise HrfError("--window-frames goes with --window sliding or exponential, which need it")
    plot = plot and shared.check_plot(plot, force)
    setup = load_station(station, background=background)
    points = SPECTRUM_POINTS if plot else 0
    run = Replay(
        setup,
        inputs,
        window=window,
        window_frames=window_frames or 1,
        spectrum_points=points,
        **options,
    )
    writer = TableFormat() if form == "table" else CsvFormat()
    kept, count = Thinned(), 0
    # On one terminal, the results themselves show the progress.
    with closing(run.batches), shared.progress_bar(run.frames, sys.stdout.isatty()) as progress:
        for lines in run.batches:
            texts = (
                line + "\n" if form == "jsonl" else writer.text(Result.from_json(line))
                for line in lines
            )
            sys.stdout.write("".join(texts))
            sys.stdout.flush()
            kept.add(lines if plot else ())
            count += len(lines)
            progress.update(len(lines))
    if count == 0:
        raise HrfError(f"{inputs[0]}: it holds no whole frame between its gaps and its ends")
    if plot:
        shared.make_plot(
            plot,
            force,
            lambda figure: draw_run(figure, inputs[0].name, setup, kept.results(), run.spectrum_db),
        )


@click.command()
@shared.inputs_argument
@shared.station_option
@click.option("--output", type=shared.FILE, required=True, help="The JSON file to write.")
@shared.datatype_option
@shared.force_option
def background(
    inputs: tuple[Path, ...], station: Path, output: Path, datatype: str | None, force: bool
) -> None:
    """Learn leakage and static clutter from an empty scene.

    Record with the downlink on and no targets, then give the file to `hrf estimate --background`.
    """
    from ..replaying import learn_background

    check_writable(output, force)
    learned = learn_background(station, inputs, datatype=datatype)
    learned.save(output, overwrite=force)
    click.echo(f"Wrote {output}, from {learned.frames} frames", err=True)
