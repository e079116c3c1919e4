# SPDX-License-Identifier: GPL-3.0-or-later
"""The options and the output that `hrf estimate` and `hrf live` share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..errors import HrfError
from ..estimation.options import checked, declared
from .pipes import print_whole_lines
from .shared import FILE, has_screen

if TYPE_CHECKING:
    from ..station.station import Station

format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "jsonl", "csv"], case_sensitive=False),
    default="table",
    show_default=True,
)
publish_option = click.option(
    "--publish",
    metavar="[PORT|ADDRESS]",
    is_flag=False,
    flag_value="5557",
    help="Send each result as JSON over ZeroMQ; a port is on loopback. [5557]",
)
_FILES_AND_FORMAT = [
    click.option("--calibration", type=FILE, help="The channels' responses, from `hrf calibrate`."),
    click.option(
        "--background", type=FILE, help="Leakage and clutter to remove, from `hrf background`."
    ),
    format_option,
]


def flag(name: str) -> Callable[..., Any]:
    """For one of the estimators' options, whose value they check themselves."""
    kind, option = declared()[name]
    written = "--" + name.replace("_", "-")
    if kind is bool:
        return click.option(written, is_flag=True, help=option.help)
    return click.option(
        written,
        type=kind if kind in (int, float) else str,
        metavar=option.metavar or f"[{'|'.join(option.choices)}]",
        default=option.default,
        show_default=True,
        help=option.help,
    )


def options(command: Callable[..., None]) -> Callable[..., None]:
    flags = [flag(name) for name, (_, option) in declared().items() if option.on_command_line]
    for option in reversed([*flags[:2], *_FILES_AND_FORMAT, *flags[2:]]):
        command = option(command)
    return command


def resolve(station: Path, given: dict[str, Any]) -> tuple["Station", dict[str, Any]]:
    """The station, and the keywords for a receiver."""
    from ..station.station_file import load_station

    rest = dict(given)
    files = {key: rest.pop(key) or True for key in ("calibration", "background")}
    source_of = click.get_current_context().get_parameter_source
    has_kind, has_length = (
        source_of(key) != ParameterSource.DEFAULT for key in ("window", "window_frames")
    )
    rest["window"] = "sliding" if has_length and not has_kind else checked("window", rest["window"])
    if (rest["window"] == "frame") == has_length:
        raise HrfError("--window-frames goes with --window sliding or exponential, which need it")
    # A command only ever draws its maps.
    return load_station(station, **files), rest | {"graded_map": True}


def require_screen() -> None:
    if not has_screen():
        raise HrfError("--display needs a screen, and DISPLAY is not set")
    from ..gui.screen import start_qt

    start_qt()


def display_points(ranges: bool) -> int:
    """Of the spectrum. A range-angle map has many rows of them, so it gets fewer."""
    return 181 if ranges else 361


def text_format(form: str) -> Any:
    from ..results.formats import CsvFormat, TableFormat

    return TableFormat() if form == "table" else CsvFormat()


def result_writer(form: str) -> Callable[[list[Any]], None]:
    """Prints the kernels' results in that format."""
    from ..results.result import result_of

    text_of = text_format(form).text

    def write(found: list[Any]) -> None:
        texts = (
            result.json() + "\n" if form == "jsonl" else text_of(result_of(result))
            for result in found
        )
        print_whole_lines("".join(texts))

    return write
