# SPDX-License-Identifier: GPL-3.0-or-later
"""Infers a raw file's sample type, channel layout and symbol timing from its samples."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import warn
from ..station.station import Ofdm, Station
from .recording import Recording, SampleFile, planar_files

_LOOKED_AT_BYTES, _PLACES = 1 << 13, 8
_LOOKED_AT_VALUES, _LOOKED_AT_SYMBOLS = 1 << 13, 64
_FEWEST_VALUES, _SEAM = 1024, 256
_FLOATS = ("cf32", "cf64", "cf32_be", "cf64_be")
_INTEGERS = ("ci16", "ci8", "cu8", "ci32", "cu16", "ci16_be")
# With a uniform phase, three samples in four have |I| and |Q| within a factor of 2^2.3. Bytes
# misread as floats have random exponents, which differ by 15 or more.
_MOST_BITS_APART = 8
# A wrong integer width costs this many extra bits a byte, once the signal is 10 dB under full
# scale.
_CLEAR_BITS_A_BYTE = 0.3
_CLEAR = 20  # detection threshold over the mean on noise: Pfa = exp(-20), under 1e-8


def _dtype(datatype: str) -> "np.dtype[Any]":
    base, _, order = datatype.partition("_")
    return np.dtype(f"{'>' if order == 'be' else '<'}{base[1]}{int(base[2:]) // 8}")


def _centred(content: bytes, datatype: str) -> NDArray[np.float64]:
    values = np.frombuffer(content, _dtype(datatype))
    with np.errstate(invalid="ignore"):
        return values.astype(float) - (values.dtype.kind == "u") * 2 ** (8 * values.itemsize - 1)


def _are_floats(content: bytes, datatype: str, is_stated: bool) -> bool | None:
    """Whether I and Q have similar exponents when read as this type; None with too few samples."""
    sizes = np.abs(_centred(content, datatype)).reshape(-1, 2)
    bits = np.log2(sizes[((sizes > 0) & (sizes < np.inf)).all(axis=1)])
    if len(bits) < _FEWEST_VALUES // 8:
        return None
    is_usual = is_stated or np.quantile(np.abs(bits), 0.9) < 40
    return bool(is_usual and np.quantile(np.ptp(bits, axis=1), 0.75) < _MOST_BITS_APART)


def _bits_a_byte(content: bytes, datatype: str) -> float:
    """The Gaussian entropy of the values per byte of file. The true integer type minimises it."""
    values = _centred(content, datatype)
    step = max(np.gcd.reduce(np.diff(values).astype(np.int64)), 1)
    bits = np.log2(2 * np.pi * np.e * (np.mean(values**2) / step**2 + 1 / 12)) / 2
    return min(bits / _dtype(datatype).itemsize, 8)


def _is_steady(content: bytes, datatype: str) -> bool:
    """Whether most of the power is DC. A constant's bytes can look like any type."""
    values, period = _centred(content, datatype), 80  # I and Q of 1, 2, 4, 5 or 8 channels
    rows = values[: len(values) // period * period].reshape(-1, period)
    return bool(np.mean(rows.mean(axis=0) ** 2) > np.mean(rows**2) / 2)


def likeliest_datatype(path: Path, stated: str | None = None) -> str | None:
    """None if the bytes do not tell, or do not contradict the stated type."""
    size, pieces = path.stat().st_size // 16 * 16, []
    with path.open("rb") as file:
        for start in range(0, size, max(size // _PLACES // 16 * 16, _LOOKED_AT_BYTES)):
            file.seek(start)
            pieces.append(file.read(min(_LOOKED_AT_BYTES, size - start)))
    content = b"".join(pieces)
    is_float = stated is not None and stated.startswith("cf")
    if len(set(content)) < 4 or len(content) < 8 * _FEWEST_VALUES:
        return None
    if stated and is_float and _are_floats(content, stated, True) is not False:
        return None
    if stated and not is_float and _is_steady(pieces[0], stated):
        return None
    for datatype in _FLOATS:
        if _are_floats(content, datatype, False):
            return datatype
    costs = {datatype: _bits_a_byte(content, datatype) for datatype in _INTEGERS}
    best = min(costs, key=costs.__getitem__)
    rival = _bits_a_byte(content, stated) if stated and not is_float else 8
    return best if costs[best] < rival - _CLEAR_BITS_A_BYTE else None


def _read(file: SampleFile, first: int, count: int) -> NDArray[np.complex128]:
    """(sample, channel), of its first extent. What is not finite reads as 0."""
    offset_bytes, samples = file.extents[0]
    stride = 2 * _dtype(file.datatype).itemsize * file.channels
    with file.path.open("rb") as content:
        content.seek(offset_bytes + min(first, samples) * stride)
        held = content.read(max(min(count, samples - first), 0) * stride)
    values = _centred(held[: len(held) // stride * stride], file.datatype)
    values[~(np.abs(values) < 1e38)] = 0
    return values.view(complex).reshape(-1, file.channels)


def _spread_out(files: list[SampleFile], channels: int) -> tuple[Any, Any]:
    """(sample, channel) from several places, and the index of each of those samples."""
    samples, count = files[0].samples, max(_LOOKED_AT_VALUES // channels, _FEWEST_VALUES // 2)
    starts = range(0, samples, max(samples // _PLACES, count))
    return (
        np.vstack([np.hstack([_read(file, at, count) for file in files]) for at in starts]),
        np.concatenate([np.arange(at, min(at + count, samples)) for at in starts]),
    )


def _normalised(values: NDArray[np.complex128]) -> NDArray[np.complex128]:
    values = values - values.mean(axis=0)
    return values / max(np.sqrt(np.mean(np.abs(values) ** 2)), 1e-300)


def _coherence(values: NDArray[np.complex128]) -> float:
    """The mean square of the channels' correlations."""
    pairs = (values.T @ values.conj())[np.triu_indices(values.shape[1], 1)]
    return float(np.mean(np.abs(pairs / len(values)) ** 2))


def _runs_on_smoothly(whole: SampleFile) -> bool:
    """Whether the phase is continuous where one channel would end and the next begin, if the file
    were planar.
    """
    stream = replace(
        whole, channels=1, extents=[(whole.extents[0][0], whole.samples * whole.channels)]
    )
    for seam in range(whole.samples, stream.samples, whole.samples):
        earlier, before, after = _read(stream, seam - 2 * _SEAM, 3 * _SEAM).reshape(3, -1)
        usual, across = np.vdot(earlier, before), np.vdot(before, after)
        if abs(across - usual) > abs(usual) / 2:
            return False
    return True


def _layout_of_any_waveform(whole: SampleFile) -> str | None:
    """Tells interleaved from planar without an OFDM structure.

    Interleaving makes the stream cyclostationary: the correlation of neighbouring values repeats
    with the number of channels. In a planar file, the equal parts are coherent with one another.
    """
    count = whole.channels
    rows, _ = _spread_out([whole], count)
    stream = _normalised(rows).ravel()
    contrast = chance = 0.0
    for lag in range(1, min(count, 8)):
        steps = (stream[lag:] * stream[:-lag].conj())[: len(stream) - count].reshape(-1, count)
        contrast = max(contrast, float(np.var(steps.mean(axis=0), ddof=1)))
        chance = max(chance, float(np.var(steps)) / len(steps))
    is_cyclic = contrast > _CLEAR * chance

    parts, indices = _spread_out(planar_files(whole), count)
    # Interleaved channels' DC would read as a tone that all the parts share.
    places = (indices[:, None] + whole.samples * np.arange(count)) % count
    coherence = _coherence(_normalised(parts - rows.mean(axis=0)[places]))
    across_rows = _coherence(_normalised(rows))
    # A periodic signal makes the parts coherent too, but raises `contrast` with it.
    least = _CLEAR * max(count * (contrast - 3 * chance), 5 * chance, 5 / len(parts))
    if coherence <= max(least, across_rows / 2):
        return "interleaved" if is_cyclic else None
    if coherence > 1.5 * across_rows:
        return "planar"
    # A narrowband signal is correlated in either layout, so look for jumps between the parts.
    if _runs_on_smoothly(whole):
        return "interleaved" if is_cyclic else "either"
    return "either" if is_cyclic else "planar"


def _prefix_start(values: NDArray[np.complex128], ofdm: Ofdm) -> int | None:
    """The symbol timing, modulo the period of the prefix lengths; None if no peak stands out.

    It correlates each cyclic prefix with the end of its symbol (van de Beek, Sandell and Börjesson,
    1997).
    """
    size, period = ofdm.fft_size, ofdm.period_samples
    periods = (len(values) - size) // period - 1
    if periods < 1:
        return None
    values = values - values.mean(axis=0)
    products = np.sum(values[size:] * values[:-size].conj(), axis=1)
    if abs(products.mean()) > np.sum(np.abs(values) ** 2) / len(values) / 2:
        return None  # a tone, whose quantisation error can repeat as a prefix does
    sums = np.concatenate([[0], np.cumsum(products - products.mean())])
    scores, chance, at, length = np.zeros(period, complex), 0.0, 0, 0
    for index in range(periods * ofdm.period_symbols):
        length = ofdm.cp_lengths[index % ofdm.period_symbols]
        correlations = sums[at + length : at + length + period] - sums[at : at + period]
        scores, chance = scores + correlations, chance + np.mean(np.abs(correlations) ** 2)
        at += length + size
    # The noise reference is the timings that lie over a prefix's length from the peak.
    best = int(np.abs(scores).argmax())
    symbol = period / ofdm.period_symbols
    others = scores[np.abs((np.arange(period) - best + symbol / 2) % symbol - symbol / 2) > length]
    if len(others) < 2 * length:
        return None
    lead = abs(scores[best] - others.mean()) ** 2
    return best if lead > 1.5 * _CLEAR * max(chance, float(np.var(others))) else None


def _first_prefix(
    files: Sequence[SampleFile], ofdm: Ofdm, first: int = 0, end: int = 1 << 62
) -> int | None:
    """How far after `first` the symbols start, if they show in the first channels."""
    if min(ofdm.cp_lengths) < 4:
        return None
    count = ofdm.period_samples * (2 + _LOOKED_AT_SYMBOLS // ofdm.period_symbols)
    count = min(count, end - first, (1 << 19) // max(files[0].channels, 4))
    pieces = [_read(file, first, count)[:, :2] for file in files[:2]]
    return _prefix_start(np.hstack([piece[: min(map(len, pieces))] for piece in pieces]), ofdm)


def layout_of(whole: SampleFile, ofdm: Ofdm) -> str | None:
    """`interleaved`, `planar` or `either`; None where no signal shows."""
    if whole.channels == 1 or whole.samples < _FEWEST_VALUES:
        return None
    if _first_prefix([whole], ofdm) is not None:
        return "interleaved"
    seen = _layout_of_any_waveform(whole)
    shows_planar = seen != "planar" and _first_prefix(planar_files(whole), ofdm) is not None
    return "planar" if shows_planar else seen


def check_timing(recording: Recording, station: Station, is_raw: bool) -> Recording:
    """Warns if the first symbols contradict start_sample, or a raw file's count of channels."""
    ofdm, _ = station.require_grid()
    if ofdm.frames_on_clock or ofdm.start_sample is None:
        return recording
    stated, period = ofdm.start_sample + station.window_delay_samples, ofdm.period_samples
    end = min((sample for sample, _ in recording.gaps), default=recording.samples)
    late = _first_prefix(recording.files, ofdm, stated, end)
    if late is not None and min(ofdm.cp_lengths) < late < period - min(ofdm.cp_lengths) // 4:
        symbol, prefix = period / ofdm.period_symbols, min(ofdm.cp_lengths)
        if (late + prefix // 4) % symbol > prefix + prefix // 4:
            warn(
                f"{recording.source}: its strongest signal has no prefix at start_sample, "
                f"{ofdm.start_sample}, but at {ofdm.start_sample + late}; set ofdm.start_sample in "
                f"{station.source} to that, or leave it out to acquire the timing"
            )
    if late is None and is_raw and len(recording.files) == 1:
        file = recording.files[0]
        for channels in {1, 2, 4, 5, 8, 16} - {file.channels}:
            extents = [(0, file.samples * file.channels // channels)]
            if _first_prefix([replace(file, channels=channels, extents=extents)], ofdm) is not None:
                uncertainty = (
                    f"{recording.source}: its symbols show if it is read as {channels} channels, "
                    f"but array.elements in {station.source} is {station.elements}"
                )
                return replace(recording, uncertainties=[*recording.uncertainties, uncertainty])
    return recording
