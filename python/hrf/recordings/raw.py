# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of bare samples."""

from pathlib import Path

from ..errors import HrfError, warn
from ..files import require_file
from ..station.station import Ofdm
from .format_detection import layout_of, likeliest_datatype
from .recording import Recording, SampleFile, planar_files, sample_bytes, whole_samples

_ALIASES = {
    "cf32": ("fc32", "cfile", "complex", "complex64", "c64"),
    "cf64": ("fc64", "complex128"),
    "ci32": ("cs32", "sc32"),
    "ci16": ("cs16", "sc16", "int16"),
    "ci8": ("cs8", "sc8", "int8"),
    "cu16": ("uc16",),
    "cu8": ("uc8", "uint8"),
}
_DATATYPES = {alias: name for name, aliases in _ALIASES.items() for alias in (name, *aliases)}
LAYOUTS = ("interleaved", "planar")


def _datatype(name: Path, given: str | None, path: Path) -> str:
    written = (given or name.suffix).strip().lower().lstrip(".")
    base, underscore, order = written.partition("_")
    if given is None and base not in _DATATYPES:
        likeliest = likeliest_datatype(path)
        raise HrfError(
            f"{name}: the extension does not say what the samples are; give --datatype, one of "
            + ", ".join(_ALIASES)
            + (f"; they look like {likeliest}" if likeliest else "")
        )
    return _DATATYPES.get(base, base) + underscore + order


def read_raw(
    path: Path, name: Path, channels: int, ofdm: Ofdm, datatype: str | None, layout: str | None
) -> Recording:
    """`name` is what the file is called, apart from any compression."""
    datatype = _datatype(name, datatype, path)
    stride = sample_bytes(datatype, f"{name}: datatype") * channels
    whole = SampleFile(
        path, datatype, channels, [(0, whole_samples(require_file(path), stride, name))]
    )
    if fitting := likeliest_datatype(path, datatype):
        uncertainty = f"{name}: the samples do not look like {datatype}, but like {fitting}"
        return Recording(
            str(name), [whole], uncertainties=[f"{uncertainty}; give --datatype {fitting}"]
        )

    uncertainties, seen = [], layout_of(whole, ofdm)
    if layout is None and seen == "planar":
        warn(f"{name}: its channels lie one after another, and are read as --layout planar")
    elif layout is None and seen == "either":
        uncertainties.append(f"{name}: it is read as interleaved, but may be planar; give --layout")
    elif layout is not None and seen in LAYOUTS and seen != layout:
        uncertainties.append(f"{name}: the channels do not look {layout}; give --layout {seen}")
    files = planar_files(whole) if (layout or seen) == "planar" else [whole]
    return Recording(str(name), files, uncertainties=uncertainties)
