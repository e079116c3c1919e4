# SPDX-License-Identifier: GPL-3.0-or-later
"""Gets the blocks into GNU Radio Companion."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

import click

from ..errors import HrfError
from ..files import check_writable, replacing
from . import shared
from .stock_companion import PACKAGE, examine_companion

_A_BLOCK = "hrf_receiver.block.yml"
_LOADER = """\
# Written by `hrf grc --install`. It lets this Python load gr-hrf from where that is installed.
import importlib.util
import sys

sys.path.append({libraries!r})  # last, so that it hides none of the system's
spec = importlib.util.spec_from_file_location(__name__, {package!r} + "/__init__.py")
sys.modules[__name__] = module = importlib.util.module_from_spec(spec)
spec.loader.exec_module(module)
"""


def blocks_folder() -> Path:
    """In a checkout, or under the prefix that cmake or pip installed to."""
    for parent in Path(__file__).resolve().parents:
        for folder in (parent / "grc", parent / "share/gnuradio/grc/blocks"):
            if (folder / _A_BLOCK).is_file():
                return folder
    raise HrfError(f"{_A_BLOCK}: not found near {Path(__file__).parent}; install gr-hrf again")


def _install(force: bool) -> None:
    stock = examine_companion()
    wanted = {
        stock.user_blocks / file.name: file.read_bytes()
        for file in blocks_folder().glob("*hrf_*.yml")
    }
    loader = stock.user_modules / "gnuradio/hrf.py"
    if stock.package != PACKAGE or loader.exists():
        paths = {"package": str(PACKAGE), "libraries": sysconfig.get_path("purelib")}
        wanted[loader] = _LOADER.format(**paths).encode()
    changed = {
        path: text
        for path, text in wanted.items()
        if not path.is_file() or path.read_bytes() != text
    }
    for path in changed:
        path.parent.mkdir(parents=True, exist_ok=True)
        check_writable(path, force)
    for path, text in changed.items():
        with replacing(path, force) as partial:
            partial.write_bytes(text)
    click.echo(f"The blocks are in {stock.user_blocks}.", err=True)
    if loader in wanted:
        click.echo(f"The Companion's Python finds gr-hrf through {loader}.", err=True)


@click.command()
@click.argument(
    "files", metavar="[FILE]...", nargs=-1, type=click.Path(exists=True, dir_okay=False)
)
@click.option(
    "--install", is_flag=True, help="Set up the stock Companion and grcc instead of starting it."
)
@click.option(
    "--compile",
    "folder",
    type=shared.FILE,
    metavar="FOLDER",
    help="Generate each FILE's Python there instead, with grcc.",
)
@shared.force_option
def grc(files: tuple[str, ...], install: bool, folder: Path | None, force: bool) -> None:
    """Start GNU Radio Companion with the blocks loaded."""
    if install:
        _install(force)
        return
    name = "grcc" if folder else "gnuradio-companion"
    program = shutil.which(name)
    if program is None:
        raise HrfError(f"{name}: not on PATH; install GNU Radio")
    if folder:
        if folder.is_dir() and any(folder.glob("*.py")) and not force:
            raise HrfError(f"{folder}: it holds Python files that grcc might replace; give --force")
        folder.mkdir(parents=True, exist_ok=True)
    elif not shared.has_screen():
        raise HrfError("the Companion needs a screen, and DISPLAY is not set")

    def extended(variable: str, first: Path) -> dict[str, str]:
        return {variable: os.pathsep.join(filter(None, [str(first), os.environ.get(variable)]))}

    # The Companion runs flowgraphs with its own interpreter, so that must be this one.
    modules = Path(__file__).parents[3]
    environment = (
        os.environ | extended("GRC_BLOCKS_PATH", blocks_folder()) | extended("PYTHONPATH", modules)
    )
    arguments = ["--output", str(folder)] if folder else []
    os.execve(
        sys.executable,
        [sys.executable, program, *arguments, *map(os.path.abspath, files)],
        environment,
    )
