"""Tells what kind of input some files are, and opens it."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from ..errors import HrfError, warn
from ..files import PathLike, require_file
from ..station import Station
from . import sigmf
from .gr_meta import is_gr_meta, read_gr_meta
from .raw import read_raw
from .recording import Recording, natural_key, side_by_side
from .snapshot_files import SUFFIXES

Inputs = PathLike | Sequence[PathLike]


def _expand(name: PathLike) -> list[Path]:
    path = Path(name)
    if not path.is_file() and Path(f"{path}{sigmf.META}").is_file():
        return [Path(f"{path}{sigmf.META}")]
    matches = [] if path.exists() else glob.glob(str(path))  # noqa: PTH207
    return [Path(match) for match in sorted(matches, key=natural_key)] or [path]


def _representative(path: Path) -> Path:
    """The file that stands for a recording that has two."""
    if path.suffix.lower() in (sigmf.DATA, sigmf.META):
        return path.with_suffix(sigmf.META)
    return path.with_suffix("") if path.suffix == ".hdr" else path


def input_paths(inputs: Inputs) -> list[Path]:
    """In channel order, each recording once. A pattern with * is expanded."""
    names = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    given = [path for name in names for path in _expand(name)]
    if not given:
        raise HrfError("no input file was given")
    seen = set()
    for path in given:
        require_file(path)
        if path.resolve() in seen:
            raise HrfError(f"{path}: given twice")
        seen.add(path.resolve())
    paths = list(dict.fromkeys(_representative(path) for path in given))

    # Shells sort by code point or, in most locales, ignoring case and punctuation.
    def collated(path: Path) -> str:
        return "".join(filter(str.isalnum, str(path))).lower()

    ordered = sorted(paths, key=natural_key)
    if paths != ordered and paths in (sorted(paths, key=str), sorted(paths, key=collated)):
        warn(
            "the files came in alphabetical order, and are taken by their numbers: "
            f"{' '.join(path.name for path in ordered)}"
        )
        return ordered
    return paths


def are_snapshots(paths: Sequence[Path]) -> bool:
    others = [path for path in paths if path.suffix.lower() not in SUFFIXES]
    if others and len(others) < len(paths):
        raise HrfError(f"{others[0]}: IQ cannot be mixed with snapshot files")
    return not others


def warn_of_partial_frame(recording: Recording, station: Station) -> None:
    ofdm, _ = station.require_grid()
    usable = recording.samples - (ofdm.start_sample or 0)
    if usable < ofdm.frame_samples:
        raise HrfError(
            f"{recording.source}: too short: {recording.samples} samples a "
            "channel hold no whole frame "
            f"of {ofdm.frame_samples} from sample {ofdm.start_sample or 0}"
        )
    lost = sum(max(lost, 0) for sample, lost in recording.gaps if sample < recording.samples)
    left = (usable + lost) % ofdm.frame_samples
    if ofdm.start_sample is not None and not ofdm.frames_on_clock and left:
        warn(
            f"{recording.source}: truncated: its last {left} samples are less "
            "than a frame, and are not used"
        )


def open_recording(paths: Sequence[Path], station: Station, datatype: str | None) -> Recording:
    if are_snapshots(paths):
        raise HrfError(f"{paths[0]}: it holds snapshots, not IQ; use the snapshot source")
    _, rate_hz = station.require_grid()

    def read(path: Path) -> Recording:
        if path.name.lower().endswith((sigmf.META, sigmf.COLLECTION, *sigmf.ARCHIVES)):
            return sigmf.read_sigmf(path, rate_hz)
        if is_gr_meta(path):
            return read_gr_meta(path)
        return read_raw(path, station.elements if len(paths) == 1 else 1, datatype)

    try:
        recording = side_by_side([read(path) for path in paths], f"{paths[0]} to {paths[-1].name}")
    except OSError as error:
        raise HrfError(f"{error.filename or paths[0]}: {error.strerror}") from None
    recording.check_against(station)
    return recording
