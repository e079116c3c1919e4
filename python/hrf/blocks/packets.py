# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks for channel estimates with their times. An item is one packet's (antenna, subcarrier)."""

from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

from ..errors import HrfError, naming_arguments
from ..estimation.array_api import WaitingEstimator
from ..estimation.options import (
    DEFAULT_ANGLE_SLOTS,
    ArrayOptions,
    checked,
    settled,
    uses_grids,
    with_options,
)
from ..estimation.packet_stream import PacketStream
from ..estimation.pilot_ml import RANGE_BINS
from ..recordings.inputs import Input, Inputs
from ..recordings.snapshot_files import SnapshotFiles
from ..station.geometry import Floats
from ..station.station import Station
from ..station.station_file import StationLike, load_station
from . import lifetime
from .sources import WORK_DONE, IteratorSource

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _item_types(station: Station) -> list["np.dtype[Any]"]:
    station.require_grid()
    return [np.dtype(("c8", (station.elements * len(band.subcarriers),))) for band in station.bands]


class _BandSource(IteratorSource):
    def __init__(self, item_type: "np.dtype[Any]", packets: Iterator[tuple[Any, Floats]]) -> None:
        def pieces() -> Iterator[list[Any]]:
            for values, times_s in packets:
                for offset, (fraction_s, seconds) in enumerate(zip(*np.modf(times_s), strict=True)):
                    time = pmt.make_tuple(
                        pmt.from_uint64(int(seconds)), pmt.from_double(fraction_s)
                    )
                    self.tag_next_piece("rx_time", time, offset)
                yield [values.reshape(len(values), -1)]

        super().__init__("hrf_packet_source", [item_type], pieces())
        # Whole pages, or the scheduler warns.
        self.set_min_output_buffer(4096 // int(np.gcd(4096, item_type.itemsize)) * 2)


class packet_source(gr.hier_block2):
    """Streams the packets of a Wi-Fi log or a file of timed estimates, one output for each band.

    Each item has an `rx_time` tag. `datatype` names the chip of a Nexmon log that does not.
    """

    @naming_arguments
    def __init__(
        self, station: StationLike, inputs: Inputs, *, datatype: str | None = None
    ) -> None:
        station = load_station(station)
        types = _item_types(station)
        files = SnapshotFiles(Input(inputs, station, datatype), station, settled(), surveys=False)
        files.require_one_clock()
        outputs = gr.io_signature.makev(len(types), len(types), [each.itemsize for each in types])
        super().__init__("hrf_packet_source", gr.io_signature(0, 0, 0), outputs)
        # A block each, since the bands have their own rates, and none may wait for another's room.
        for port, item_type in enumerate(types):
            self.connect(_BandSource(item_type, files.packets(port)), (self, port))


class packet_estimator(lifetime.basic_block):
    """Each band's packets in; angles with `hrf_aoa` tags, messages and a spectrum out.

    An item without an `rx_time` tag comes the station's `symbol_period_s` after the one before.
    """

    @with_options(ArrayOptions)
    def __init__(
        self,
        station: StationLike,
        *,
        angle_slots: int = DEFAULT_ANGLE_SLOTS,
        **options: "Unpack[ArrayOptions]",
    ) -> None:
        settings = settled(options, ArrayOptions)
        self._estimator = WaitingEstimator(station, **options)
        self.station = self._estimator.station
        lengths = [checked("angle_slots", angle_slots)]
        if points := settings["spectrum_points"]:
            is_map = uses_grids(settings) and not settings["flat_map"]
            lengths += [points * RANGE_BINS if is_map else points] + [points] * settings["moving"]
        outputs = py_io_signature(0, len(lengths), [("f4", (length,)) for length in lengths])
        super().__init__("hrf_packet_estimator", _item_types(self.station), outputs)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_out(pmt.intern("aoa"))
        self._packets: PacketStream = self._estimator._packets
        self._results: deque[Any] = deque()
        # Each input's last packet is read but not consumed. With no output connected, the
        # scheduler would end this block as soon as any one input had ended and was empty.
        self._read = [0] * len(self.station.bands)

    def forecast(self, _: int, ports: int) -> list[int]:
        awaited = None if self._results else self._packets.awaited
        return [self._read[port] + (port == awaited) for port in range(ports)]

    def _times_s(self, port: int, first: int, end: int) -> Floats:
        start = self.nitems_read(port) + first
        tags = self.get_tags_in_window(port, first, end, pmt.intern("rx_time"))
        tagged = {tag.offset - start: pmt.to_python(tag.value) for tag in tags}
        period_s = self.station.require_grid()[0].symbol_period_s
        times_s = [self._packets.latest_s[port]]
        for index in range(end - first):
            if index in tagged:
                times_s.append(sum(tagged[index]))
            elif period_s:
                times_s.append(max(times_s[-1] + period_s, 0))
            else:
                raise HrfError(
                    f"band {self.station.bands[port].name}: packet {start + index} has no rx_time "
                    f"tag, and {self.station.source} has no ofdm.symbol_period_s"
                )
        return np.array(times_s[1:], float)

    def _estimate(self, inputs: list[Any]) -> None:
        snapshots, latest_s = {}, self._packets.latest_s
        for port, (band, items) in enumerate(zip(self.station.bands, inputs, strict=True)):
            first = self._read[port]
            # A band that is ahead waits in its buffer, or memory would grow.
            end = len(items) if latest_s[port] <= latest_s[self._packets.awaited] else first
            shape = (end - first, self.station.elements, len(band.subcarriers))
            snapshots[band.name] = items[first:end].reshape(shape).copy()
            snapshots[f"{band.name}_time_s"] = self._times_s(port, first, end)
            self._read[port] = min(end, 1)
            self.consume(port, end - self._read[port])
        self._results.extend(self._estimator._from_snapshots(snapshots))

    def general_work(self, inputs: list[Any], outputs: list[Any]) -> int:
        try:
            if not self._results:
                self._estimate(inputs)
        except (ValueError, TypeError, MemoryError) as error:
            # An exception here would end this thread alone, and leave the flowgraph waiting.
            gr.logger(self.name()).error(str(error) or "out of memory")
            return WORK_DONE
        count = min([len(self._results), *map(len, outputs)])
        for item in range(count):
            found = self._results.popleft()
            record, fields = found.record(), found.fields()
            self.message_port_pub(pmt.intern("aoa"), record)
            if outputs:
                angles_deg = [target["angle_deg"] for target in fields["targets"]]
                slots = outputs[0].shape[1]
                outputs[0][item] = (angles_deg + [np.nan] * slots)[:slots]
                self.add_item_tag(0, self.nitems_written(0) + item, pmt.intern("hrf_aoa"), record)
            for output, levels_db in zip(
                outputs[1:], (found.spectrum_db(), found.doppler_db()), strict=False
            ):
                output[item] = levels_db if len(levels_db) else np.nan
        return count
