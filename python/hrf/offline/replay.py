# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs recordings through the receiver, and snapshot files through its kernels."""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

from gnuradio import gr

from ..blocks.flowgraphs import POLL_S, releasing, running
from ..blocks.receiving import receiver_config
from ..blocks.sources import files_and_tags
from ..compiled import exit_gate, native
from ..errors import warn
from ..estimation.array_api import make_engine
from ..estimation.kernel_configs import refusals
from ..estimation.options import Options, settled, uses_grids, with_options
from ..estimation.pilot_ml import PilotEngine, dwell_frames, within
from ..estimation.snapshots import as_bytes
from ..recordings.inputs import Input, Inputs, warn_of_partial_frame
from ..recordings.snapshot_files import SnapshotFiles
from ..results.result import Result, result_of
from ..station.sent_symbols import SentSymbols
from ..station.station import Station
from ..station.station_file import StationLike, load_station

if TYPE_CHECKING:
    from typing_extensions import Unpack

Batches = Generator[list[Any], None, None]


class Replay:
    """Checks its input when made, so that nothing is refused once results have begun."""

    def __init__(
        self,
        station: Station,
        inputs: Inputs,
        *,
        datatype: str | None = None,
        layout: str | None = None,
        **options: "Unpack[Options]",
    ) -> None:
        given, settings = Input(inputs, station, datatype, layout), settled(options)
        self.paths, self.dwell_frames = given.paths, 1
        self.content: Any = [file.path for file in given.files]
        """What identifies the input, for the key of a cached result: its files and metadata."""
        self._given = given  # keeps its temporary unpacked files alive
        self.frames = 0
        """The results to expect."""
        start = self._from_snapshots if given.holds_snapshots else self._from_iq
        self.batches = start(station, given, settings)
        """Yields lists of C++ results. A list is empty if none came within the polling time."""

    def _count(self, frames: int, station: Station, options: Options) -> Options:
        options = within(frames, station, options, str(self.paths[0]))
        self.dwell_frames = dwell_frames(station, options)
        self.frames = frames // self.dwell_frames
        return options

    def _from_snapshots(self, station: Station, given: Input, options: Options) -> Batches:
        files = SnapshotFiles(given, station, options)
        options = self._count(files.frames, files.station, options)
        if uses_grids(options):
            pilots = PilotEngine(files.station, options)
            return (pilots.estimate(batch) for batch in files.batches())
        engine = make_engine(files.layout, options)
        return (engine.estimate([*map(as_bytes, items)]) for items in files.items())

    def _from_iq(self, station: Station, given: Input, options: Options) -> Batches:
        with refusals(station):  # a bad option is refused before any file is opened
            config = receiver_config(station, options)
        framed = station.for_any_waveform()
        recording, (ofdm, _) = given.recording(framed), framed.require_grid()
        self.content = recording
        warn_of_partial_frame(recording, framed)
        if recording.sent_path and uses_grids(options) and station.main_band.modulation:
            if recording.sent_path.exists():
                config = receiver_config(station, options, SentSymbols(recording.sent_path))
            else:
                warn(f"{recording.sent_path}: missing, so the downlink gives no ranges")
        frames = (recording.samples - (ofdm.start_sample or 0)) // ofdm.frame_samples
        # Acquiring the timing may cost the first frame.
        frames -= options["moving"] and ofdm.start_sample is None and frames > 1
        estimating = config.estimator.options
        estimating.dwell_frames = self._count(frames, station, options)["dwell_frames"]
        config.files, config.file_tags = files_and_tags(recording, framed)
        config.angle_slots = 0
        with refusals(station):
            receiver = native.receiver(config)

        def batches() -> Batches:
            with releasing(receiver):
                yield []
                flowgraph, results = gr.top_block("hrf replay"), receiver._results(0)
                flowgraph.connect(receiver)
                with running(flowgraph, receiver):
                    while (found := results.take(POLL_S)) is not None:
                        yield found
                    flowgraph.wait()

        # Start the generator, so that closing it releases the receiver even if it never runs.
        next(begun := batches())
        return begun


@with_options(Options)
def replay(
    station: StationLike,
    inputs: Inputs,
    *,
    datatype: str | None = None,
    layout: str | None = None,
    **options: "Unpack[Options]",
) -> Iterator[Result]:
    """Yields the results of any input that `hrf estimate` reads, in constant memory.

    `datatype` and `layout` are for raw files.
    """
    run = Replay(load_station(station), inputs, datatype=datatype, layout=layout, **options)

    def results() -> Iterator[Result]:
        try:
            while True:
                with exit_gate.passing():
                    found = next(run.batches, None)
                if found is None:
                    return
                yield from map(result_of, found)
        finally:
            # Stopping a flowgraph starts a thread, which crashes an interpreter that is exiting.
            with exit_gate.passing():
                run.batches.close()

    return results()
