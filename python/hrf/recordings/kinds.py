# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells what a file holds from its first bytes, whatever it is called."""

import re
import struct
from pathlib import Path

from ..errors import HrfError
from ..files import decode_text

_START_BYTES = 4096
_SIGNATURES = {
    "npy": rb"\x93NUMPY",
    "mat": rb"MATLAB \d|.{124}(\x00\x01IM|\x01\x00MI)[\x0e\x0f\x00]\x00\x00[\x0e\x0f\x00]",
    "hdf5": rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n",
    "wav": rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91\xcf\x11|fLaC[\x00\x80]",
    "zip": rb"PK\x03\x04",
    "tar": rb".{257}ustar",
    "gzip": rb"\x1f\x8b\x08[\x00-\x1f]",
    "xz": rb"\xfd7zXZ\x00",
    "bzip2": rb"BZh\d1AY&SY",
    "kraken": rb"\x5a\xb9\xf7\x2b",
    "pcap": rb"\xd4\xc3\xb2\xa1|\x4d\x3c\xb2\xa1|\xa1\xb2\xc3\xd4|\xa1\xb2\x3c\x4d",
}


def _intel_record(chains: int, streams: int) -> bytes:
    """After its code: both of its lengths agree with its counts of antennas."""
    size = 60 * chains * streams + 12
    parts = struct.pack(">HB", size + 21, 0xBB), bytes([chains, streams]), struct.pack("<H", size)
    return b"(?<=%b).{8}%b.{6}%b.." % tuple(map(re.escape, parts))


# An Intel 5300's log has no header, and may start with records of other kinds.
INTEL_RECORD = b"\xbb(?:%b)" % b"|".join(
    _intel_record(chains, streams) for chains in (1, 2, 3) for streams in (1, 2, 3)
)
_CONVERT = "convert it to SigMF, raw samples or .npy"
_UNREAD = {
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    rb"\x04\x22\x4d\x18": "compressed with LZ4; unpack it first",
    rb"7z\xbc\xaf\x27\x1c": "a 7-Zip archive; unpack it first",
    rb"Rar!\x1a\x07": "a RAR archive; unpack it first",
    rb"BLUE(EEEI|IEEE)": f"a MIDAS Blue file; {_CONVERT}",
    rb"TDS[mh]..\x00\x00": f"a LabVIEW TDMS file; {_CONVERT}",
    rb"\n\r\r\n": "a packet capture in pcapng; if it is Nexmon's, convert it with editcap -F pcap",
    rb"\{TYPE: ?SMU": f"a Rohde & Schwarz waveform; {_CONVERT}",
    rb"SIMPLE  =": f"a FITS file; {_CONVERT}",
    rb"CDF[\x01\x02\x05]\x00": f"a NetCDF file; {_CONVERT}",
    rb"PAR1\x15|ARROW1": f"a Parquet or Arrow table; {_CONVERT}",
    rb"OggS\x00|ID3[\x02-\x04]\x00|FORM....AIF|caff\x00": "an audio file other than WAV or FLAC",
    rb"\x80[\x04\x05]\x95....\x00{4}|\x80[\x02\x03]cnumpy": "a Python pickle, which is never "
    "opened since it can run code; save the array with numpy.save",
    rb"RIFF|\x89PNG|%PDF-|\x7fELF|\xff\xd8\xff\xe0..JFIF": "no recording",
}


def _kind_of_text(path: Path, text: str) -> str:
    if re.match(r'\s*\{.*"(collection|core:streams)"\s*:', text, re.DOTALL):
        return "sigmf-collection"
    if re.match(r'\s*\{.*"(global|captures|annotations)"\s*:', text, re.DOTALL):
        return "sigmf-meta"
    if text.startswith("version https://git-lfs"):
        raise HrfError(f"{path}: it is a Git LFS pointer; fetch the file with `git lfs pull`")
    raise HrfError(f"{path}: it is text, not samples; {_CONVERT}")


def kind_of(path: Path) -> str:
    """A key of the signatures, `intel-5300`, `esp32`, `sigmf-meta`, `sigmf-collection` or `raw`."""
    if path.suffix.lower() in (".sigmf-meta", ".sigmf-collection"):
        return path.suffix.lower()[1:]
    try:
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
    except OSError as error:
        raise HrfError(f"{path}: {error.strerror}") from None
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    for signature, cause in _UNREAD.items():
        if re.match(signature, start, re.DOTALL):
            raise HrfError(f"{path}: it is {cause}")
    if re.search(INTEL_RECORD, start, re.DOTALL):
        return "intel-5300"
    text = decode_text(start)[0]
    if re.search(r"CSI_DATA\W.*(\w\w:){5}\w\w", text, re.IGNORECASE):
        return "esp32"
    plain = re.findall(r"[ -~\t\n]", text)
    if len(plain) > max(0.98 * len(text), 16) and re.search(r"[\n{]", text):
        return _kind_of_text(path, text)
    # Fall back on the extension, so that a damaged container is not read as raw samples.
    return {".npz": "zip", ".mat": "mat", ".npy": "npy", ".sigmf": "tar"}.get(
        path.suffix.lower(), "raw"
    )


def refuse_digital_rf(path: Path) -> None:
    marks = ("drf_properties.h5", "*/drf_properties.h5")
    if path.name == marks[0] or (path.is_dir() and any(any(path.glob(mark)) for mark in marks)):
        raise digital_rf_error(path)


def digital_rf_error(path: Path) -> HrfError:
    return HrfError(f"{path}: it is Digital RF, which is not read; {_CONVERT}")
