"""The options and the output that `hrf estimate` and `hrf live` share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import click

from ..errors import HrfError
from ..options import WINDOWS
from .shared import FILE, has_screen

if TYPE_CHECKING:
    from ..station import Station

_OPTIONS = [
    click.option(
        "--method",
        metavar="NAME",
        default="auto",
        show_default=True,
        help="auto, fml, fml-nulled, fused-music, naive-music or pilot-ml; or on one band "
        "bartlett, capon, music, root-music or esprit.",
    ),
    click.option(
        "--targets",
        metavar="COUNT|auto",
        default="auto",
        show_default=True,
        help="How many targets there are.",
    ),
    click.option("--calibration", type=FILE, help="The channels' responses, from `hrf calibrate`."),
    click.option(
        "--background", type=FILE, help="Leakage and clutter to remove, from `hrf background`."
    ),
    click.option(
        "--format",
        "form",
        type=click.Choice(["table", "jsonl", "csv"], case_sensitive=False),
        default="table",
        show_default=True,
    ),
    click.option(
        "--window",
        type=click.Choice(WINDOWS, case_sensitive=False),
        help="How to average covariances over frames. [default: frame]",
    ),
    click.option(
        "--window-frames", metavar="N", type=int, help="Length or time constant of that window."
    ),
    click.option(
        "--false-alarm-rate",
        metavar="P",
        type=float,
        default=1e-3,
        show_default=True,
        help="Chance that a frame of noise shows a target.",
    ),
    click.option("--track", is_flag=True, help="Follow the targets, and give each a number."),
    click.option(
        "--published",
        is_flag=True,
        help="Run the paper's own steps, with only its misprints corrected.",
    ),
    click.option(
        "--band", metavar="NAME", help="For a one-band method. [default: the first downlink]"
    ),
    click.option("--forward-backward", is_flag=True, help="Averaging, for a one-band method."),
    click.option(
        "--subarrays",
        metavar="N",
        type=click.IntRange(1, 64),
        default=1,
        help="Spatial smoothing, for a one-band method.",
    ),
]


def options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def resolve(station: Path, given: dict[str, Any]) -> tuple["Station", dict[str, Any]]:
    """The station, and the keywords for a receiver."""
    from ..station_file import load_station

    rest = dict(given)
    files = {key: rest.pop(key) or True for key in ("calibration", "background")}
    rest["window"] = rest["window"] or ("sliding" if rest["window_frames"] else "frame")
    if (rest["window"] == "frame") != (rest["window_frames"] is None):
        raise HrfError("--window-frames goes with --window sliding or exponential, which need it")
    rest["window_frames"] = 1 if rest["window_frames"] is None else rest["window_frames"]
    return load_station(station, **files), rest


def require_screen() -> None:
    if not has_screen():
        raise HrfError("--display needs a screen, and DISPLAY is not set")
    from ..gui.screen import start_qt

    start_qt()


def display_points(ranges: bool) -> int:
    """Of the spectrum. A range-angle map has many rows of them, so it gets fewer."""
    return 181 if ranges else 361


def result_writer(form: str, file: TextIO | None = None) -> Callable[[list[str]], None]:
    """Prints JSON results in that format, to standard output by default."""
    from ..formats import CsvFormat, TableFormat
    from ..result import Result

    layout = TableFormat() if form == "table" else CsvFormat()

    def write(lines: list[str]) -> None:
        texts = (
            line + "\n" if form == "jsonl" else layout.text(Result.from_json(line))
            for line in lines
        )
        print(end="".join(texts), file=file, flush=True)

    return write
