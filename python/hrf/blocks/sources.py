# SPDX-License-Identifier: GPL-3.0-or-later
"""Sources that stand in for a radio."""

import math
from bisect import insort
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pmt
from gnuradio import gr

from ..compiled import native
from ..errors import HrfError, naming_arguments, warn
from ..estimation.covariance_items import item_dtypes
from ..estimation.options import WindowOptions, settled, with_options
from ..estimation.snapshots import as_bytes
from ..files import PathLike
from ..recordings.inputs import Input, Inputs, warn_of_partial_frame
from ..recordings.recording import Recording
from ..recordings.snapshot_files import SnapshotFiles
from ..simulation.scene import Scene
from ..station.sent_symbols import SentSymbols
from ..station.station import Station
from ..station.station_file import StationLike, load_station
from . import lifetime

if TYPE_CHECKING:
    from typing_extensions import Unpack

WORK_DONE = -1


def _tag(offset: int, key: str, value: Any) -> Any:
    tag = gr.tag_t()
    tag.offset, tag.key, tag.value = offset, pmt.intern(key), value
    return tag


def _time_tags(
    start_s: Fraction | None,
    gaps: Sequence[tuple[int, int]],
    rate_hz: float,
    times_s: Mapping[int, Fraction] | None = None,
) -> list[Any]:
    """`rx_time` as a USRP sends it: at the start, and after each gap."""
    tags, time_s, last, period_s = [], start_s or Fraction(), 0, 1 / Fraction(rate_hz)
    for sample, lost in [(0, 0), *sorted(gaps)] if gaps or start_s is not None else []:
        time_s, last = time_s + (sample - last + lost) * period_s, sample
        # After an overflow a radio resumes off the old sample grid, so prefer its timestamp.
        if abs((stated_s := (times_s or {}).get(sample, time_s)) - time_s) < period_s:
            time_s = stated_s
        shown_s = max(time_s, Fraction())
        parts = pmt.from_uint64(math.floor(shown_s)), pmt.from_double(float(shown_s % 1))
        tags.append(_tag(sample, "rx_time", pmt.make_tuple(*parts)))
    return tags


def files_and_tags(
    recording: Recording, station: Station, needs_time: bool = False
) -> tuple[list[Any], list[Any]]:
    files, elements = [], iter(recording.elements)
    for file in recording.files:
        extents = [
            native.file_extent(offset_bytes=at, samples=count, phase_deg=phase_deg)
            for (at, count), phase_deg in zip(
                file.extents, file.phases_deg or [0] * len(file.extents), strict=True
            )
        ]
        files.append(
            native.sample_file(
                path=bytes(file.path),
                datatype=file.datatype,
                channels=file.channels,
                extents=extents,
                outputs=list(islice(elements, file.channels)),
            )
        )
    rate_hz = recording.exact_rate_hz or station.require_grid()[1]
    start_s = (recording.start_time_s or Fraction()) if needs_time else recording.start_time_s
    tags = _time_tags(start_s, recording.gaps, rate_hz, recording.times_s)
    if recording.exact_rate_hz:
        tags.append(_tag(0, "rx_rate", pmt.from_double(rate_hz)))
    tags += [
        _tag(sample, "rx_freq", pmt.from_double(frequency_hz))
        for sample, frequency_hz in recording.retunes
    ]
    if recording.uncertainties:
        tags.append(_tag(0, "hrf_misread", pmt.PMT_T))
    for key, spans in ("hrf_misread", recording.unaligned), ("hrf_underflow", recording.underflows):
        tags += [_tag(sample, key, pmt.from_long(count)) for sample, count in spans]
    return files, sorted(tags, key=lambda tag: tag.offset)


class replay_source(native.sample_source):
    """Streams any recording of IQ that `hrf estimate` reads, one output for each element.

    `inputs` is a file, a list of files, or a pattern such as "ch*.cf32". `pace` is the share of
    real time to play at, or 0 for as fast as possible. With `repeat` it never ends.
    """

    @naming_arguments
    def __init__(
        self,
        station: StationLike,
        inputs: Inputs | Input,
        *,
        datatype: str | None = None,
        layout: str | None = None,
        whole_frames: bool = True,
        pace: float = 0,
        repeat: bool = False,
    ) -> None:
        station = load_station(station).for_any_waveform()
        if not isinstance(pace, Real) or not 0 <= pace < math.inf:
            raise HrfError(f"pace: must be a share of real time, or 0, not {pace!r:.40}")
        given = inputs if isinstance(inputs, Input) else Input(inputs, station, datatype, layout)
        recording = given.recording(station)
        if whole_frames:
            warn_of_partial_frame(recording, station)
        ofdm, rate_hz = station.require_grid()
        # Each pass lasts whole frames, so that a fixed timing holds in the next.
        span = recording.samples + sum(
            lost for at, lost in recording.gaps if at < recording.samples
        )
        passes = max(math.ceil(span / ofdm.frame_samples), 1) * ofdm.frame_samples
        playing = native.playback(
            samples_per_s=pace * ofdm.frame_samples / ofdm.symbol_ends_s(rate_hz)[-1],
            repeat=bool(repeat),
            pass_s=passes / rate_hz,
        )
        try:
            super().__init__(*files_and_tags(recording, station, bool(repeat)), playing)
        except ValueError as error:
            raise HrfError(str(error)) from None
        self.samples, self.device = recording.samples, recording.device


class IteratorSource(lifetime.sync_block):
    """Streams pieces, each of which holds one array for every output."""

    def __init__(
        self,
        name: str,
        signature: list[Any],
        pieces: Iterator[Sequence[Any]],
        tags: Sequence[Any] = (),
    ) -> None:
        super().__init__(name, None, signature)
        self._pieces = pieces
        self._waiting: Sequence[Any] = [()]
        self._tags = deque(tags)

    def tag_next_piece(self, key: str, value: Any, item: int = 0) -> None:
        offset = self.nitems_written(0) + len(self._waiting[0]) + item
        insort(self._tags, _tag(offset, key, value), key=lambda tag: tag.offset)

    def work(self, _: Any, outputs: list[Any]) -> int:
        try:
            while len(self._waiting[0]) == 0:
                self._waiting = next(self._pieces)
        except StopIteration:
            return WORK_DONE
        except (HrfError, MemoryError) as error:
            # An exception here would end this thread alone, and leave the flowgraph waiting.
            gr.logger(self.name()).error(str(error) or "out of memory")
            return WORK_DONE
        count = min(len(outputs[0]), len(self._waiting[0]))
        for output, waiting in zip(outputs, self._waiting, strict=True):
            output[:count] = waiting[:count]
        self._waiting = [waiting[count:] for waiting in self._waiting]
        while self._tags and self._tags[0].offset < self.nitems_written(0) + count:
            tag = self._tags.popleft()
            for port in range(len(outputs)):
                self.add_item_tag(port, tag)
        return count


class scene_source(IteratorSource):
    """Simulates a scene, one output for each element. With `frames` at 0 it never ends.

    The message port `weights` sets the downlink's beam, as a transmitter's does. `sent` is
    where it notes the downlink's data.
    """

    @naming_arguments
    def __init__(
        self,
        station: StationLike,
        scene: Scene | PathLike,
        *,
        frames: int = 0,
        seed: int = 0,
        sent: SentSymbols | None = None,
    ) -> None:
        from ..simulation.simulator import Simulator

        simulator = Simulator(station, scene, seed)
        tags = _time_tags(
            Fraction(), simulator.scene.impairments.gaps, simulator.station.require_grid()[1]
        )
        pieces = (list(piece) for piece in simulator.stream(frames or None, sent))
        super().__init__(
            "hrf_scene_source", [np.complex64] * simulator.station.channels, pieces, tags
        )
        self.simulator = simulator
        self.message_port_register_in(pmt.intern("weights"))
        self.set_msg_handler(pmt.intern("weights"), self._set_weights)

    def _set_weights(self, message: Any) -> None:
        named = pmt.is_pair(message)
        vector, elements = pmt.cdr(message) if named else message, self.simulator.station.elements
        if (
            not pmt.is_c32vector(vector)
            or pmt.length(vector) % elements
            or not np.any(pmt.to_python(vector))
        ):
            gr.logger(self.name()).error(
                f"weights refused: they must be {elements} complex values a stream"
            )
            return
        self.simulator.set_beam(pmt.to_python(vector).reshape(elements, -1))
        if named:
            self.tag_next_piece("hrf_beam", pmt.car(message))


def _with_stated_subbands(found: Station, stated: Station) -> Station:
    """The estimator knows only the stated station, and expects as many sub-bands as that has."""
    bands = []
    for band, stated_band in zip(found.bands, stated.bands, strict=True):
        stated_hz = [part.mean() for part in stated.subbands_hz(stated_band)]
        bands.append(band := replace(band, subbands=len(stated_hz)))
        found_hz = [part.mean() for part in found.subbands_hz(band)]
        # An error of 0.1 % in frequency turns a source at 60 degrees by 0.1 degrees.
        if len(found_hz) < len(stated_hz) or not np.allclose(found_hz, stated_hz, rtol=1e-3):
            bands[-1] = replace(band, left_out=())
            warn(
                f"{stated.source}: band {band.name}: snapshot_source must keep those subcarriers, "
                "or the estimator would steer wrongly; take them out of the file and the station"
            )
    return replace(found, bands=tuple(bands))


class snapshot_source(IteratorSource):
    """Streams the covariances of a file of snapshots or a Wi-Fi log, one output for each band."""

    @with_options(WindowOptions)
    def __init__(
        self,
        station: StationLike,
        inputs: Inputs,
        *,
        datatype: str | None = None,
        **options: "Unpack[WindowOptions]",
    ) -> None:
        station = load_station(station)
        given = Input(inputs, station, datatype)
        files = SnapshotFiles(given, station, settled(options, WindowOptions))
        if files.is_unsplit:
            raise HrfError(
                f"{station.source}: band: subbands: set it to 1 for snapshots "
                "without a subcarrier axis"
            )
        sizes = [dtype.itemsize for dtype in item_dtypes(station)]
        layout = _with_stated_subbands(files.layout, station)
        pieces = ([as_bytes(band) for band in items] for items in files.items(layout))
        super().__init__("hrf_snapshot_source", [(np.uint8, size) for size in sizes], pieces)
        self.set_min_output_buffer(128)  # whole pages, or the scheduler warns
