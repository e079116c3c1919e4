"""Runs recordings through the blocks, and snapshot files through their kernels."""

from collections.abc import Generator, Iterator
from contextlib import closing
from queue import SimpleQueue
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .blocks import lifetime
from .blocks.chain import estimator, ofdm_demux
from .blocks.pilot_blocks import pilot_estimator
from .blocks.sources import file_front_end, replay_source
from .estimation import make_engine
from .flowgraphs import ANGLE_SLOTS, POLL_S, connect_all, running
from .native import native
from .options import Options, Window
from .pilot_ml import RANGE_BINS, PilotEngine, refuse_window
from .recordings.inputs import Input, Inputs
from .recordings.snapshot_files import SnapshotFiles
from .result import Result
from .snapshots import as_bytes
from .station import Station
from .station_file import StationLike, load_station


class _SpectrumSink(lifetime.sync_block):
    """Its queue stays short, since the estimator waits for the reader of its results."""

    def __init__(self, points: int, spectra: "SimpleQueue[Any]") -> None:
        super().__init__("hrf_spectrum_sink", [(np.float32, (points,))], None)
        self._spectra = spectra

    def work(self, inputs: list[Any], _: Any) -> int:
        for spectrum_db in inputs[0]:
            self._spectra.put(spectrum_db.copy())
        return len(inputs[0])


class Replay:
    """Checks its input when made, so that nothing is refused once results have begun."""

    def __init__(
        self,
        station: Station,
        inputs: Inputs,
        *,
        datatype: str | None = None,
        layout: str | None = None,
        window: str = "frame",
        window_frames: int = 1,
        **options: Any,
    ) -> None:
        self.spectrum_db: NDArray[np.float32] | None = None
        """Of the last frame, once the batches have ended, if `spectrum_points` is set."""
        self._spectra: SimpleQueue[Any] | None = None
        self._points = options.get("spectrum_points", 0)
        given = Input(inputs, station, datatype, layout)
        self.paths = given.paths
        averaging = Window(window, window_frames)
        if given.holds_snapshots:
            settings = Options.of(options)
            files = SnapshotFiles(given, station, averaging, settings.uses_pilots)
            self.frames = files.frames
            found: Iterator[Any]
            if settings.uses_pilots:
                found = map(PilotEngine(station, settings, averaging).estimate, files.arrays())
            else:
                engine = make_engine(files.layout, settings)
                found = (engine.estimate([*map(as_bytes, own)]) for own in files.items())
            self.batches = self._from_snapshots(found)
            """Lists of results, as JSON."""
        else:
            if not Options(options.get("method", "auto")).uses_pilots:
                station = station.for_any_waveform()
            ofdm, _ = station.require_grid()
            flowgraph = gr.top_block("hrf replay")
            source: Any
            fusion: Any
            if Options(options.get("method", "auto")).uses_pilots:
                refuse_window(averaging)
                fusion = pilot_estimator(station, angle_slots=ANGLE_SLOTS, **options)
                source, front = replay_source(station, given), ofdm_demux(station)
                connect_all(flowgraph, source, front, station.elements)
                self._points *= RANGE_BINS
            else:
                fusion = estimator(station, angle_slots=ANGLE_SLOTS, **options)
                source = front = file_front_end(station, given, averaging)
            connect_all(flowgraph, front, fusion, len(station.bands))
            self.frames = (source.samples - (ofdm.start_sample or 0)) // ofdm.frame_samples
            self.batches = self._from_iq(flowgraph, source, fusion)

    def with_spectra(self) -> Generator[tuple[str, Any] | None, None, None]:
        """In place of `batches`: each frame's JSON and spectrum, or None after a short wait."""
        self._spectra = SimpleQueue()
        with closing(self.batches):
            for lines in self.batches:
                if not lines:
                    yield None
                for line in lines:
                    yield line, self._spectra.get()

    def _from_snapshots(self, found: Iterator[Any]) -> Generator[list[str], None, None]:
        for lines, spectra in found:
            self.spectrum_db = np.array(spectra[-1], np.float32) if self._points else None
            if self._spectra is not None:
                for spectrum_db in spectra:
                    self._spectra.put(np.array(spectrum_db, np.float32))
            yield lines

    def _from_iq(
        self, flowgraph: Any, source: Any, fusion: Any
    ) -> Generator[list[str], None, None]:
        sink = native.result_sink(ANGLE_SLOTS, 0)
        flowgraph.connect(fusion, sink)
        if self._points:
            probe = blocks.probe_signal_vf(self._points)
            flowgraph.connect((fusion, 1), probe)
        if self._spectra is not None:
            every = _SpectrumSink(self._points, self._spectra)
            flowgraph.connect((fusion, 1), every)
        with running(flowgraph, source):
            while (lines := sink.take(POLL_S)) is not None:
                yield lines
            flowgraph.wait()
        if self._points:
            self.spectrum_db = np.array(probe.level(), np.float32)


def replay(station: StationLike, inputs: Inputs, **options: Any) -> Iterator[Result]:
    """Yields a result for each frame of any input that `hrf estimate` reads, in constant memory.

    The keywords are those of `receiver`, and `datatype` and `layout` for raw files.
    """
    batches = Replay(load_station(station), inputs, **options).batches

    def results() -> Iterator[Result]:
        with closing(batches):
            for lines in batches:
                yield from map(Result.from_json, lines)

    return results()
