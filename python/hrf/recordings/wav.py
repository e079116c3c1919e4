# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV and FLAC files, with each channel's I and Q as neighbouring tracks."""

from pathlib import Path

from ..errors import HrfError
from .recording import Recording, SampleFile
from .scratch import PIECE_BYTES, Scratch


def read_wav(path: Path, source: str, scratch: Scratch) -> Recording:
    try:
        import soundfile
    except ImportError:
        raise HrfError(f"{source}: reading WAV needs the package python3-soundfile") from None

    try:
        with soundfile.SoundFile(bytes(path)) as file:
            tracks, rate_hz = file.channels, file.samplerate
            if tracks % 2:
                raise HrfError(f"{source}: tracks: it has {tracks}, but I and Q need two a channel")
            short = file.subtype in ("PCM_U8", "PCM_S8", "PCM_16")
            datatype, dtype, size = ("ci16", "int16", 2) if short else ("cf32", "float32", 4)
            rows = PIECE_BYTES // (size * tracks)
            copy = scratch.write(iter(lambda: bytes(file.buffer_read(rows, dtype)), b""), source)
    except RuntimeError as error:
        cause = str(error).rpartition(": ")[2]
        raise HrfError(f"{source}: not a readable WAV file: {cause}") from None
    extents = [(0, copy.stat().st_size // (size * tracks))]
    return Recording(
        source,
        [SampleFile(copy, datatype, tracks // 2, extents)],
        sample_rate_hz=rate_hz,
        keys=("pairs of tracks", "sample rate", "frequency"),
    )
