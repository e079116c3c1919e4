# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells what kind of input some files are, and opens it."""

import glob
import os
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import ArgumentError, HrfError, suggest, warn
from ..files import PathLike, require_file
from ..station.station import Station
from . import sigmf, wifi_logs
from .array_files import OPENERS, holds_iq, opened_arrays, read_iq_matrix
from .format_detection import check_timing
from .gr_meta import is_gr_meta, read_gr_meta
from .kinds import kind_of, refuse_digital_rf
from .kraken import read_kraken
from .placing import placed_on
from .raw import LAYOUTS, read_raw
from .recording import Recording, natural_key, side_by_side
from .scratch import COMPRESSIONS, Scratch, pieces_of
from .wav import read_wav

Inputs = PathLike | Sequence[PathLike]
_PACKED = (".gz", ".gzip", ".xz", ".bz2")


def _expand(name: PathLike) -> list[Path]:
    path = Path(name)
    if not path.is_file() and Path(f"{path}{sigmf.META}").is_file():
        return [Path(f"{path}{sigmf.META}")]
    matches = [] if path.exists() else glob.glob(str(path))  # noqa: PTH207
    return [Path(match) for match in sorted(matches, key=natural_key)] or [path]


def _representative(path: Path) -> Path:
    """Maps both files of a pair, such as SigMF's data and metadata, to one path."""
    if path.suffix.lower() in (sigmf.DATA, sigmf.META):
        return path.with_suffix(sigmf.META)
    return path.with_suffix("") if path.suffix == ".hdr" else path


def input_paths(inputs: Inputs) -> list[Path]:
    """In channel order, each recording once. A pattern with * is expanded."""
    names = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    names = list(names) if isinstance(names, Iterable) else [names]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise ArgumentError(f"inputs: must be a file's name, or a list of them, not {inputs!r:.40}")
    given = [path for name in names for path in _expand(name)]
    if not given:
        raise HrfError("no input file was given")
    seen = set()
    for path in given:
        refuse_digital_rf(path)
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
    if ofdm.start_sample is not None and not (ofdm.frames_on_clock or ofdm.is_implied) and left:
        warn(
            f"{recording.source}: truncated: its last {left} samples are less "
            "than a frame, and are not used"
        )


@dataclass(frozen=True)
class InputFile:
    name: Path
    """Without the extension of its compression."""
    source: str
    path: Path
    """Where its bytes are, once unpacked."""
    kind: str
    is_wifi_log: bool = False


def _is_sigmf_zip(path: Path) -> bool:
    damage = (zipfile.BadZipFile, OSError, ValueError, NotImplementedError)
    with suppress(*damage), zipfile.ZipFile(path) as archive:
        return not any(name.endswith(".npy") for name in archive.namelist())
    return path.suffix.lower() != ".npz"


class Input:
    """Files that hold either snapshots or one recording. Every command and block reads by it."""

    def __init__(
        self,
        inputs: Inputs,
        station: Station,
        datatype: str | None = None,
        layout: str | None = None,
    ) -> None:
        for key, value in (("datatype", datatype), ("layout", layout)):
            if not isinstance(value, str | None):
                raise ArgumentError(f"{key}: must be a name, not {value!r:.40}")
        self._datatype, self._layout = datatype or None, (layout or "").lower() or None
        if self._layout not in (None, *LAYOUTS):
            raise HrfError(f"layout: {layout!r} is unknown; {suggest(str(layout), LAYOUTS)}")
        self._scratch = Scratch()
        self._recording: Recording | None = None
        self.paths = input_paths(inputs)
        self.files = [self._unpacked(path, station) for path in self.paths]
        iq = [file for file in self.files if not self._holds_snapshots(file, station)]
        if 0 < len(iq) < len(self.files):
            raise HrfError(f"{iq[0].source}: IQ cannot be mixed with snapshot files")
        self.holds_snapshots = not iq

    def _unpacked(self, path: Path, station: Station) -> InputFile:
        name, place, kind = path, path, kind_of(path)
        if kind in COMPRESSIONS:
            name = path.with_suffix("") if path.suffix.lower() in _PACKED else path
            place = self._scratch.unpack(path, kind)
            try:
                kind = kind_of(place)
            except HrfError as error:
                raise HrfError(str(error).replace(str(place), str(path))) from None
            if kind in COMPRESSIONS or kind.startswith("sigmf"):
                raise HrfError(f"{path}: unpack it first, since what it holds is {kind}")
        if kind == "zip" and _is_sigmf_zip(place):
            kind = "sigmf-zip"
        if kind in wifi_logs.READERS:
            place = wifi_logs.as_npz(place, kind, str(path), station, self._datatype, self._scratch)
            return InputFile(name, str(path), place, "zip", is_wifi_log=True)
        return InputFile(name, str(path), place, kind)

    @staticmethod
    def _holds_snapshots(file: InputFile, station: Station) -> bool:
        if file.kind not in OPENERS:
            return False
        with opened_arrays(file.path, file.kind, file.source) as arrays:
            return not holds_iq(arrays, station)

    def _read(self, file: InputFile, station: Station) -> Recording:
        ofdm, rate_hz = station.require_grid()
        if file.kind in OPENERS:
            with opened_arrays(file.path, file.kind, file.source) as arrays:
                return read_iq_matrix(arrays, file.source, self._scratch)
        if file.kind == "wav":
            return read_wav(file.path, file.source, self._scratch)
        if file.kind == "kraken":
            return read_kraken(file.path, file.source)
        if file.kind != "raw":
            return sigmf.read_sigmf(file.path, file.kind, file.source, rate_hz, self._scratch)
        if is_gr_meta(file.path):
            return read_gr_meta(file.path)
        channels = station.channels if len(self.files) == 1 else 1
        return read_raw(file.path, file.name, channels, ofdm, self._datatype, self._layout)

    def _joined(self) -> Iterator[bytes]:
        for file in self.files:
            with file.path.open("rb") as content:
                yield from pieces_of(content)

    def _read_all(self, station: Station) -> Recording:
        source = f"{self.paths[0]}" + f" to {self.paths[-1].name}" * (len(self.paths) > 1)
        if len(self.files) > 1 and all(file.kind == "kraken" for file in self.files):
            # Its recorder starts a file for each frame.
            return read_kraken(self._scratch.write(self._joined(), source), source)
        return side_by_side([self._read(file, station) for file in self.files], source)

    def recording(self, station: Station) -> Recording:
        """Read, checked and warned of once, since a calibration goes over it several times."""
        if self.holds_snapshots:
            raise HrfError(f"{self.paths[0]}: it holds snapshots, not IQ; use the snapshot source")
        if self._recording is None:
            station.require_grid()
            try:
                found = self._read_all(station)
                found.check_against(station)
                is_raw = self.files[0].kind == "raw" and found.start_time_s is None
                found = found if found.uncertainties else check_timing(found, station, is_raw)
            except OSError as error:
                raise HrfError(f"{error.filename or self.paths[0]}: {error.strerror}") from None
            self._recording = placed_on(station, found)
            for uncertainty in self._recording.uncertainties[:2]:
                warn(uncertainty)
        return self._recording
