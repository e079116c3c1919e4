"""Files of bare samples."""

from pathlib import Path

from ..errors import HrfError
from ..files import require_file
from .recording import Recording, SampleFile, sample_bytes, whole_samples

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


def read_raw(path: Path, channels: int, datatype: str | None) -> Recording:
    written = (datatype or path.suffix).strip().lower().lstrip(".")
    base, underscore, order = written.partition("_")
    if datatype is None and base not in _DATATYPES:
        raise HrfError(
            f"{path}: the extension does not say what the samples are; "
            f"give --datatype, one of {', '.join(_ALIASES)}"
        )
    name = _DATATYPES.get(base, base) + underscore + order
    stride = sample_bytes(name, f"{path}: datatype") * channels
    samples = whole_samples(require_file(path), stride, path)
    return Recording(str(path), [SampleFile(path, name, channels, [(0, samples)])])
