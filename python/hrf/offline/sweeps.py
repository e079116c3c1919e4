# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a sweep: its table of angles, and the recordings that the table points into."""

from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from ..blocks.sources import replay_source
from ..errors import HrfError, warn
from ..estimation.options import settled
from ..measuring.channel_fit import Origin, chosen_carriers, spectral_station
from ..measuring.sweep_fit import fit_sweep
from ..measuring.sweep_stops import Stop, SweepSum
from ..recordings.inputs import Input, Inputs, input_paths
from ..recordings.snapshot_files import SnapshotFiles
from ..station.calibration import Calibration, joined
from ..station.geometry import Floats
from ..station.station import Station
from ..tables import ANGLE_NAMES, Table, read_table, unit_of
from .summing import refuse_uncertain_samples, sum_iq

_PLAIN_FRAME_SAMPLES = 4096


def _seconds(table: Table, key: str) -> Floats:
    if unit_of(key) not in ("s", "ms"):
        raise HrfError(f"{table.source}: {key}: it names no unit; call it time_s or time_ms")
    return table.numbers(key) / (1000 if unit_of(key) == "ms" else 1)


def _in_frames(station: Station, table: Table, key: str) -> Floats:
    starts = table.numbers(key)
    if key == table.find("time"):
        starts = _seconds(table, key)
        if station.ofdm is None or station.sample_rate_hz is None:
            raise HrfError(
                f"{table.source}: time_s: snapshots have times only with [ofdm]; give frame"
            )
        starts = np.ceil(starts / station.ofdm.symbol_ends_s(station.sample_rate_hz)[-1] - 1e-3)
    return starts


def _in_samples(station: Station, table: Table, key: str) -> Floats:
    if key == table.find("time"):
        rate_hz, ofdm = station.sample_rate_hz or 0, station.ofdm
        if ofdm and ofdm.symbol_period_s:  # the samples leave out the pauses between symbols
            rate_hz = ofdm.frame_samples / ofdm.symbol_ends_s(rate_hz)[-1]
        return np.round(_seconds(table, key) * rate_hz)
    first, length = (
        (station.ofdm.start_sample or 0, station.ofdm.frame_samples)
        if station.ofdm
        else (0, _PLAIN_FRAME_SAMPLES)
    )
    return first + length * table.numbers(key)


def _sum(
    station: Station, given: Input, starts: Floats, angles_deg: Floats
) -> tuple[SweepSum, Origin]:
    source = str(given.paths[0])
    if given.holds_snapshots:
        files = SnapshotFiles(given, station.split_finely(), settled(), surveys=False)
        total = SweepSum(files.layout, starts, angles_deg, in_samples=False)
        for items in files.items():
            total.add(items)
        return total, Origin(source)
    # Each stop must hold a whole frame of the plain FFT, wherever that starts.
    spectral = spectral_station(station, int(np.diff(starts).min(initial=1 << 20)) // 2)
    refuse_uncertain_samples(given, station, spectral)
    total = SweepSum(spectral, starts, angles_deg, in_samples=True)
    sum_iq(total, replay_source(spectral, given, whole_frames=False))
    recording = given.recording(spectral)
    return total, Origin(source, recording.device, recording.date)


def _find_file(name: str, table: Path, inputs: list[Path]) -> Path:
    """Among the inputs, by its name alone; or else beside the table."""
    written = PureWindowsPath(name)
    beside = table.parent / written.as_posix()
    matches = [
        path
        for path in inputs
        if written.name.casefold() in (path.name.casefold(), path.stem.casefold())
    ]
    return matches[0] if len(matches) == 1 else beside


def calibrate_sweep(
    station: Station, inputs: Inputs, path: Path, carrier_hz: float | None, **reading: Any
) -> Calibration:
    table, carriers_hz = read_table(path), chosen_carriers(station, carrier_hz)
    angle_key, key = table.find(*ANGLE_NAMES), table.find("file", "frame", "time")
    if not angle_key or not key:
        raise HrfError(
            f"{path}: it needs a column angle_deg, and one of frame, time_s or file; "
            f"it has {', '.join(table.names)[:200]}"
        )
    angles_deg = table.degrees(angle_key)
    if np.abs(angles_deg).max() > 720:
        raise HrfError(f"{path}: {angle_key}: must be -720 to 720 degrees")
    stops: list[Stop] = []
    if key == table.find("file"):
        named = input_paths(inputs) if inputs else []
        for line, name, angle_deg in zip(table.lines, table.texts(key), angles_deg, strict=True):
            if not name:
                raise HrfError(f"{path}: line {line}: {key}: it is empty")
            given = Input(_find_file(name, path, named), station, **reading)
            total, origin = _sum(station, given, np.zeros(1), np.array([angle_deg]))
            if not total.stops():
                raise HrfError(f"{given.paths[0]}: no usable frame; a stop needs 4096 good samples")
            stops += total.stops()
    else:
        given = Input(inputs, station, **reading)
        starts = (_in_frames if given.holds_snapshots else _in_samples)(station, table, key)
        order = np.argsort(starts, kind="stable")
        if starts.min() < 0 or (key == table.find("frame") and (np.diff(starts[order]) == 0).any()):
            raise HrfError(f"{path}: {key}: none may be negative, or listed twice")
        # Of rows within one frame, the last holds.
        order = order[np.diff(starts[order], append=np.inf) > 0]
        total, origin = _sum(station, given, starts[order], angles_deg[order])
        stops = total.stops()
        if unused := [
            table.lines[index] for row, index in enumerate(order) if row not in total.used_rows
        ]:
            cause = (
                f"{path}: {key}: {len(unused)} rows, from line {unused[0]}, find no usable "
                f"frame in {origin.source}"
            )
            if not stops:
                raise HrfError(cause)
            warn(cause)
    origin = Origin(str(path), origin.device, origin.date)
    return joined([fit_sweep(total.station, each_hz, stops, origin) for each_hz in carriers_hz])
