"""A running testbed: the radio, the receiver, and what else the user asked for."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..blocks.chain import receiver
from ..blocks.transmitters import downlink_transmitter
from ..flowgraphs import ANGLE_SLOTS, connect_all, running
from ..native import native
from ..station import Station
from .usrp import usrp_sink, usrp_source

_MOST_WAITING = 20_000  # results, if their reader stalls


class Testbed:
    def __init__(self, station: Station) -> None:
        self.station = station
        self.flowgraph = gr.top_block("hrf live")
        self.source = usrp_source(station)
        self.receiver: Any = None
        self.results: Any = None
        self.recorder: Any = None
        self._kept: list[Any] = []

    def receive(self, **options: Any) -> None:
        self.receiver = receiver(self.station, angle_slots=ANGLE_SLOTS, live=True, **options)
        self.results = native.result_sink(ANGLE_SLOTS, _MOST_WAITING)
        connect_all(self.flowgraph, self.source, self.receiver, self.station.elements)
        self.flowgraph.connect(self.receiver, self.results)

    def record(self, recorder: Any) -> None:
        self.recorder = recorder
        connect_all(self.flowgraph, self.source, recorder, self.station.elements)

    def transmit(self, **settings: Any) -> None:
        sink = usrp_sink(self.station, transmit=True, channels=self.station.elements)
        downlink = downlink_transmitter(self.station, clock=sink.time_s, **settings)
        connect_all(self.flowgraph, downlink, sink, downlink.output_signature().max_streams())
        self.flowgraph.msg_connect(sink, "async", downlink, "async")
        self._kept += [sink, downlink]

    def run(self, samples: int, poll: Callable[[], bool]) -> None:
        """Until that many samples have come (0: for ever), or `poll` returns false."""
        fallible = [self.source, *filter(None, [self.recorder])]
        self.source.arm()
        with running(self.flowgraph, *fallible):
            while poll() and not any(block.failure() for block in fallible):
                taken = (
                    self.recorder.samples_written()
                    if self.recorder
                    else self.source.device.nitems_written(0)
                )
                if 0 < samples <= taken:
                    break
