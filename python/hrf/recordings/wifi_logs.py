# SPDX-License-Identifier: GPL-3.0-or-later
"""Wi-Fi chips' logs of channel state information (CSI), as files of timed estimates.

csiread decodes the numbers. It trusts a log's lengths and crashes on damaged ones, so the records
are found and checked here, and it gets them one at a time. An ESP32's text needs no decoder.
"""

import mmap
import re
import struct
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError, suggest, warn
from ..estimation.subcarrier_survey import as_ranges
from ..files import decode_text
from ..station.geometry import Floats
from ..station.station import Station
from .kinds import INTEL_RECORD
from .scratch import Scratch

_SPACING_HZ = 312_500


@dataclass(frozen=True)
class _Link:
    """What packets must share to be one band's."""

    antennas: tuple[int, ...]
    width_mhz: int
    sender: object
    carrier_hz: float | None = None
    chip: str = ""


_Packets = Iterator[tuple[_Link, list[int]] | None]
"""Each packet's link and the offsets of its records; None for a damaged record."""


def _csiread(source: str) -> Any:
    try:
        import csiread
    except ImportError:
        cause = "it is a Wi-Fi log, which needs the package csiread: pip install csiread"
        raise HrfError(f"{source}: {cause}") from None
    return csiread


def _carrier_hz(channel: int) -> float:
    return 1e6 * (5 * channel + (5000 if channel > 14 else 2407))


def _spans(log: Any, pattern: bytes, lead: int) -> Iterator[tuple[int, int]]:
    """Where each record starts, and the bytes to the next. A search finds those after damage."""
    starts = [match.start() - lead for match in re.finditer(pattern, log, re.DOTALL)]
    pairs = zip(starts, [*starts[1:], len(log)], strict=False)
    return ((start, end - start) for start, end in pairs if start >= 0)


class _Intel:
    """The Linux 802.11n CSI Tool's log of an Intel 5300."""

    def __init__(self, log: Any, source: str, _: str | None) -> None:
        self._log = log
        self._decoder = _csiread(source).Intel(None, nrxnum=3, ntxnum=3, if_report=False)

    def packets(self) -> _Packets:
        for at, room in _spans(self._log, INTEL_RECORD, 2):
            head = self._log[at : at + 23]
            antennas = {head[18] >> 2 * chain & 3 for chain in range(head[11])}
            if room < 2 + (head[0] << 8 | head[1]) or len(antennas - {3}) != head[11]:
                yield None
            else:
                yield _Link(tuple(sorted(antennas)), 40 if head[22] & 8 else 20, head[12]), [at]

    @staticmethod
    def subcarriers(link: _Link) -> tuple[list[int], list[int]]:
        """Those of `values`, and those among them that hold the channel."""
        narrow = [*range(-28, 0, 2), *range(-1, 28, 2), 28]
        held = narrow if link.width_mhz == 20 else [*range(-58, 59, 4)]
        return held, held

    def times_s(self, offsets: list[int]) -> Floats:
        """From the first packet. The counter of microseconds wraps every 72 minutes."""
        counts = np.array([struct.unpack_from("<I", self._log, at + 3)[0] for at in offsets], "u4")
        return np.diff(counts, prepend=counts[:1]).cumsum(dtype="u8") * 1e-6

    def values(self, link: _Link, offsets: list[int]) -> NDArray[Any]:
        """The first stream's, scaled to the received power, which undoes the gain control."""
        record = self._log[offsets[0] + 2 : offsets[0] + 600].ljust(600, b"\0")
        self._decoder.pmsg(record)
        values = self._decoder.csi[0, :, link.antennas, 0]
        power_mw = sum(10 ** ((rssi - record[15] - 44) / 10) for rssi in record[11:14] if rssi)
        return values * np.sqrt(power_mw / max(np.vdot(values, values).real, 1))


class _Nexmon:
    """A pcap file of nexmon_csi, which has a record for each core and stream of a packet."""

    # The bits of a mantissa and of the exponent; None for two int16.
    _FLOATS = {"4339": None, "43455c0": None, "4358": (9, 5), "4366c0": (12, 6)}  # noqa: RUF012
    _CHIPS = {  # noqa: RUF012
        0x0001: "4339",
        0x0065: "43455c0",
        0xA6DC: "43455c0",
        0x0003: "4358",
        0xDEAD: "4358",
        0x006A: "4366c0",
        0xE834: "4366c0",
    }
    _VALUES_AT = 16 + 42 + 18  # the headers of pcap, of Ethernet to UDP, and of Nexmon

    def __init__(self, log: Any, source: str, chip: str | None) -> None:
        if log.find(b"NEXMON") < 0:
            cause = "it is a packet capture without Nexmon's CSI; convert it to SigMF or .npy"
            raise HrfError(f"{source}: {cause}")
        self._log, self._source, self._csiread = log, source, _csiread(source)
        self._chip = chip and chip.lower().removeprefix("bcm")
        if self._chip and self._chip not in self._FLOATS:
            hint = suggest(self._chip, self._FLOATS)
            raise HrfError(f"{source}: datatype: for a Nexmon log it names the chip; {hint}")
        self._order = ">" if log[0] == 0xA1 else "<"
        self._tick_s = 1e-9 if 0x4D in log[:4] else 1e-6
        self._decoders: dict[_Link, Any] = {}

    def packets(self) -> _Packets:
        cores: dict[int, int] = {}
        packet: Any = None
        for at, room in _spans(self._log, rb"NEXMON.{30}\x11\x11", 22):
            head = self._log[at : at + self._VALUES_AT].ljust(self._VALUES_AT, b"\0")
            sender, sequence, low, high, channel, version = struct.unpack("<6sHBBHH", head[62:])
            width_mhz = {2: 20, 3: 40, 4: 80}.get(channel >> 11 & 7, 0)
            size = 16 + struct.unpack_from(f"{self._order}I", head, 8)[0]
            if not width_mhz or not self._VALUES_AT + width_mhz * 64 // 5 <= size <= room:
                yield None
                continue
            # Firmwares differ in which byte holds the core and the stream.
            core, stream = (low | high) & 7, (low | high) >> 3 & 7
            if stream:
                continue
            if cores and (core in cores or packet != (sender, sequence, channel, version)):
                yield self._packet(cores, *packet)
                cores = {}
            cores[core], packet = at, (sender, sequence, channel, version)
        if cores:
            yield self._packet(cores, *packet)

    def _packet(
        self, cores: dict[int, int], sender: bytes, _: int, channel: int, version: int
    ) -> tuple[_Link, list[int]]:
        number, antennas = channel & 0xFF, tuple(sorted(cores))
        chip = self._chip or self._CHIPS.get(version, f"{version:#06x}")
        link = _Link(antennas, 5 << (channel >> 11 & 7), sender, _carrier_hz(number), chip)
        return link, [cores[core] for core in antennas]

    def subcarriers(self, link: _Link) -> tuple[list[int], list[int]]:
        if link.chip not in self._FLOATS:
            raise HrfError(
                f"{self._source}: its chip, {link.chip}, is unknown, and decides how the numbers "
                f"are stored; give it as the datatype: {', '.join(self._FLOATS)}"
            )
        half = link.width_mhz * 8 // 5
        lowest, highest = {20: (1, 28), 40: (2, 58), 80: (2, 122)}[link.width_mhz]
        every = [*range(half), *range(-half, 0)]
        return every, sorted(index for index in every if lowest <= abs(index) <= highest)

    def times_s(self, offsets: list[int]) -> Floats:
        """Unix time, by the capturing host."""
        stamps = [struct.unpack_from(f"{self._order}II", self._log, at) for at in offsets]
        return np.array(stamps, float) @ [1, self._tick_s]

    def values(self, link: _Link, offsets: list[int]) -> NDArray[Any]:
        if link not in self._decoders:
            decoder = self._csiread.Nexmon(None, link.chip, link.width_mhz, if_report=False)
            self._decoders[link] = decoder, np.isin(*self.subcarriers(link))
        (decoder, is_used), rows = self._decoders[link], []
        for at in offsets:
            record = self._log[at + self._VALUES_AT : at + self._VALUES_AT + 4 * len(is_used)]
            words = np.frombuffer(record, "<u4") * is_used  # the guards hold the chip's leftovers
            decoder.pmsg(b"\x11" * 18 + words.astype("<u4").tobytes())
            rows.append(decoder.csi[0] * self._scale(words, link.chip))
        return np.array(rows)

    def _scale(self, words: NDArray[Any], chip: str) -> float:
        """csiread moves each core's highest bit to bit 10, which would unbalance the antennas."""
        if (bits := self._FLOATS[chip]) is None:
            return 1
        words, half = words.astype(int), 1 << bits[1] - 1
        mantissas = (words >> bits[1] | words >> sum(bits)) & (1 << bits[0] - 1) - 1
        return 2.0 ** (np.frexp(np.max(mantissas * 2.0 ** ((words + half) % (2 * half) - half)))[1])


class _Esp32:
    """The lines that ESP32-CSI-Tool and esp-csi print, among the console's other output."""

    _LINE = re.compile(
        rb"CSI_DATA\W+\w+\W+((?:\w\w:){5}\w\w)([^][\r\n]*)\[([^][\r\n]*)]", re.IGNORECASE
    )
    # Places among the numbers that follow the sender's address.
    _CHANNEL, _SECONDARY, _TIME, _ANTENNA, _FIELDS = 13, 14, 15, 16, 21

    def __init__(self, log: Any, source: str, _: str | None) -> None:
        is_utf16 = b"CSI_DATA" not in log[:4096].upper()  # as PowerShell redirects
        self._log = decode_text(log[:])[0].encode() if is_utf16 else log
        if not any(self.packets()):
            raise HrfError(
                f"{source}: it is an ESP32's CSI log, but no line has all of ESP32-CSI-Tool's or "
                "esp-csi's columns as the chip printed them; a spreadsheet may have changed its "
                "numbers, and the C5's and C6's columns are not read"
            )

    def _line(self, at: int) -> tuple[bytes, list[int], list[int]] | None:
        """Its sender, fields and values, unless the serial port has lost a part."""
        if not (line := self._LINE.match(self._log, at)):
            return None
        fields = re.findall(rb"-?\d+(?:\.\d+)?", line[2])
        values = re.split(rb"[\s,;]+", line[3].strip(b" ,;"))
        # ESP32-CSI-Tool may print only 128 values, whatever length it states.
        is_whole = len(values) == 128 or (len(values) > 128 and b"%d" % len(values) in fields[-2:])
        if not is_whole or len(fields) - self._FIELDS not in (0, 1):
            return None
        try:
            return line[1].upper(), [*map(int, fields[:17])], [*map(int, values[:128])]
        except ValueError:
            return None

    def packets(self) -> _Packets:
        previous_us = None
        for start in re.finditer(rb"CSI_DATA[^\w\r\n]+\w", self._log, re.IGNORECASE):
            if not (line := self._line(start.start())):
                yield None
                continue
            sender, fields, _ = line
            if fields[self._TIME] != previous_us:  # aggregated frames repeat one estimate
                carrier_hz = _carrier_hz(fields[self._CHANNEL])
                yield _Link((fields[self._ANTENNA],), 20, sender, carrier_hz), [start.start()]
            previous_us = fields[self._TIME]

    @staticmethod
    def subcarriers(_: _Link) -> tuple[list[int], list[int]]:
        """The legacy training field's. The chip's first word, which may hold 1, is not valid."""
        return [*range(-32, 32)], [*range(-26, 0), *range(2, 27)]

    def times_s(self, offsets: list[int]) -> Floats:
        """From the first packet. The counter of microseconds wraps every 72 minutes."""
        counts = np.array(
            [line[1][self._TIME] % 2**32 for line in map(self._line, offsets) if line]
        )
        return np.diff(counts, prepend=counts[:1]).astype("i4").cumsum(dtype="i8") * 1e-6

    def values(self, link: _Link, offsets: list[int]) -> NDArray[Any]:
        [(_, fields, numbers)] = filter(None, map(self._line, offsets))
        values = np.reshape(numbers, (1, 64, 2)) @ [1j, 1]
        # Beside a secondary channel they ascend already.
        values = values if fields[self._SECONDARY] else np.fft.fftshift(values, -1)
        return values * np.isin(*self.subcarriers(link))


_Reader = _Intel | _Nexmon | _Esp32
READERS: dict[str, type[_Reader]] = {"intel-5300": _Intel, "pcap": _Nexmon, "esp32": _Esp32}


def _check(link: _Link, station: Station, source: str) -> None:
    if (count := len(link.antennas)) != station.elements:
        antennas = f"{count} antennas" if count > 1 else "one antenna"
        expected = f"array.elements in {station.source} is {station.elements}"
        raise HrfError(f"{source}: it has {antennas}, but {expected}")
    if len(station.bands) > 1:
        cause = f"a Wi-Fi log is one band, but {station.source} has {len(station.bands)}"
        raise HrfError(f"{source}: {cause}")
    if not np.isclose(station.spacing_hz or 0, _SPACING_HZ):
        raise HrfError(
            f"{source}: its subcarriers are 312.5 kHz apart; in {station.source}, write "
            f"sample_rate_hz = {link.width_mhz}e6 and fft_size = {link.width_mhz * 16 // 5}"
        )
    # A station may give the primary channel, which lies within the width.
    tuned_hz = station.tuning_hz(station.carriers_hz[0])
    if link.carrier_hz and abs(link.carrier_hz - tuned_hz) > 1e6 * link.width_mhz:
        cause = f"it was taken at {link.carrier_hz:g} Hz, but {station.source} is at {tuned_hz:g}"
        raise HrfError(f"{source}: {cause}")


def _convert(reader: _Reader, station: Station, source: str, output: Path) -> None:
    counts = Counter(packet and packet[0] for packet in reader.packets())
    if damaged := counts.pop(None, 0):
        warn(f"{source}: {damaged} of its records are truncated or damaged, and are left out")
    if not counts or not (link := max(counts, key=counts.__getitem__)):
        raise HrfError(f"{source}: it holds no whole packet of CSI, 20 to 80 MHz wide")
    _check(link, station, source)
    band, (every, used) = station.bands[0], reader.subcarriers(link)
    if not set(band.subcarriers) <= set(every) or not set(band.subcarriers) & set(used):
        raise HrfError(
            f"{source}: band {band.name} of {station.source} must list the log's subcarriers, or "
            f"some of them: subcarriers = {as_ranges(used)}"
        )
    if rest := counts.total() - counts[link]:
        warn(
            f"{source}: {rest} of {counts.total()} packets are left out, since their sender, "
            "channel, antennas or streams are not the commonest"
        )
    columns, firsts = [every.index(index) for index in band.subcarriers], []
    shape = (counts[link], station.elements, len(columns))
    formats: Any = np.lib.format
    with zipfile.ZipFile(output, "w") as archive:
        with archive.open(f"{band.name}.npy", "w", force_zip64=True) as file:
            formats.write_array_header_1_0(
                file, {"descr": "<c8", "fortran_order": False, "shape": shape}
            )
            for packet in reader.packets():
                if packet and packet[0] == link:
                    file.write(reader.values(*packet)[:, columns].astype("<c8").tobytes())
                    firsts.append(min(packet[1]))
        with archive.open(f"{band.name}_time_s.npy", "w", force_zip64=True) as file:
            np.save(file, reader.times_s(firsts))


def as_npz(
    path: Path, kind: str, source: str, station: Station, chip: str | None, scratch: Scratch
) -> Path:
    """A temporary file with the log's packets and times, as the station's band."""
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as log:
            reader, output = READERS[kind](log, source, chip), scratch.write([], source)
            _convert(reader, station, source, output)
    except OSError as error:
        raise HrfError(f"{source}: cannot be copied to TMPDIR: {error.strerror}") from None
    return output
