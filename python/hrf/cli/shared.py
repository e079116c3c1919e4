# SPDX-License-Identifier: GPL-3.0-or-later
"""Options and output that several commands share."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..errors import HrfError
from ..files import check_writable, replacing

FILE = click.Path(path_type=Path)
SCREEN = Path("-")
_PICTURES = (".png", ".pdf", ".svg")

inputs_argument = click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=FILE)
station_option = click.option("--station", type=FILE, required=True, help="The station file.")
_datatype_option = click.option(
    "--datatype",
    metavar="TYPE",
    help="Of raw files: cf32, ci16, ci8, cu8 and others; or a Nexmon log's chip. "
    "[default: by extension]",
)
_layout_option = click.option(
    "--layout",
    type=click.Choice(["interleaved", "planar"], case_sensitive=False),
    help="Of a raw file with several channels; planar is one after another. [default: by content]",
)
example_station_option = click.option(
    "--station", type=FILE, help="The station file. [default: the example]"
)
written_datatype_option = click.option(
    "--datatype",
    type=click.Choice(["cf32", "ci16"], case_sensitive=False),
    default="cf32",
    show_default=True,
)
force_option = click.option("--force", is_flag=True, help="Replace files that exist.")


plot_option = click.option(
    "--plot",
    type=FILE,
    metavar="[FILE]",
    is_flag=False,
    flag_value=SCREEN,
    help="Plot it: in a window, or to a .png, .pdf or .svg file.",
)


def raw_options(command: Callable[..., None]) -> Callable[..., None]:
    return _datatype_option(_layout_option(command))


def has_screen() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def progress_bar(total: int, hidden: bool = False, unit: str = "frames") -> Any:
    """Shown on a terminal only, and only for runs long enough to need it."""
    from tqdm import tqdm

    return tqdm(total=total, unit=f" {unit}", delay=0.3, leave=False, disable=hidden or None)


def unused_name(path: Path) -> Path:
    number, candidate = 1, path
    while os.path.lexists(candidate):
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate


def check_plot(path: Path, overwrite: bool) -> Path:
    """Where the plot will go: with no screen to show it on, to a new file."""
    if path == SCREEN:
        return SCREEN if has_screen() else unused_name(Path("hrf-plot.png"))
    if path.suffix.lower() not in _PICTURES:
        raise HrfError(f"{path}: --plot: the name must end in {', '.join(_PICTURES)}")
    check_writable(path, overwrite)
    return path


def make_plot(path: Path, overwrite: bool, draw: Callable[[Any], None]) -> None:
    if path == SCREEN:
        from matplotlib import pyplot

        draw(pyplot.figure("gr-hrf"))
        pyplot.show()
        return
    from matplotlib.figure import Figure

    figure = Figure(dpi=110)
    draw(figure)
    with replacing(path, overwrite) as partial:
        figure.savefig(partial)
    click.echo(f"Wrote {path}", err=True)
