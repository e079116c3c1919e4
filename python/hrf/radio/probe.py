# SPDX-License-Identifier: GPL-3.0-or-later
"""Examines a radio through pyuhd, and prints findings as JSON lines.

It runs as a process of its own, since pyuhd and gr-uhd cannot share one.
"""

import json
import os
import sys
import warnings
from collections.abc import Iterator
from dataclasses import asdict
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import HrfError
from ..station.station import Station
from ..station.station_file import load_station
from ..station.usrp_settings import UsrpSettings
from . import set_up
from .driver import RadioLost, blaming, usrp_settings
from .driver_log import capture_driver_log, driver_findings
from .findings import Finding

_CHUNKS, _CHUNK_SAMPLES = 16, 1 << 15
_STEADY_DEG = 2.0
_BY_CHANNEL = {
    "set_gain": "set_rx_gain",
    "get_gain": "get_rx_gain",
    "set_antenna": "set_rx_antenna",
    "set_lo_source": "set_rx_lo_source",
    "set_lo_export_enabled": "set_rx_lo_export_enabled",
    "set_center_freq": "set_rx_freq",
    "get_center_freq": "get_rx_freq",
    "get_sensor": "get_rx_sensor",
    "get_sensor_names": "get_rx_sensor_names",
    "get_usrp_info": "get_usrp_rx_info",
}


class _AsGrUhd:
    """Gives pyuhd's device gr-uhd's methods, so that it is set up as a flowgraph would do it."""

    def __init__(self, pyuhd: Any, device: Any, settings: UsrpSettings) -> None:
        self._pyuhd, self._device = pyuhd, device
        self._channels, self._wire_format = settings.channels, settings.wire_format

    def __getattr__(self, name: str) -> Any:
        if name not in _BY_CHANNEL:
            return getattr(self._device, name)
        method = getattr(self._device, _BY_CHANNEL[name])
        return lambda *arguments: method(*arguments[:-1], self._channels[arguments[-1]])

    def set_subdev_spec(self, spec: str, board: int) -> None:
        self._device.set_rx_subdev_spec(self._pyuhd.usrp.SubdevSpec(spec), board)

    def get_subdev_spec(self, board: int) -> str:
        return self._device.get_rx_subdev_spec(board).to_string()

    def set_samp_rate(self, rate_hz: float) -> None:
        for channel in self._channels:
            self._device.set_rx_rate(rate_hz, channel)

    def get_samp_rate(self) -> float:
        return self._device.get_rx_rate(self._channels[0])

    def set_clock_rate(self, rate_hz: float, board: int) -> None:
        self._device.set_master_clock_rate(rate_hz, board)

    def start(self) -> None:
        stream = self._pyuhd.usrp.StreamArgs("fc32", self._wire_format)
        stream.channels = list(self._channels)
        self.streamer = self._device.get_rx_stream(stream)

    def stop(self) -> None:
        """Nothing has streamed yet."""

    def get_clock_rate(self, board: int) -> float:
        return self._device.get_master_clock_rate(board)


def _types(pyuhd: Any) -> Any:
    class Request(pyuhd.types.TuneRequest):
        POLICY_MANUAL = pyuhd.types.TuneRequestPolicy.manual

    return SimpleNamespace(time_spec=pyuhd.types.TimeSpec, tune_request=Request, ALL_LOS="all")


def _capture(pyuhd: Any, device: Any, station: Station) -> Any:
    """(channel, chunk, sample)."""
    settings = usrp_settings(station)
    streamer, report = device.streamer, pyuhd.types.RXMetadata()
    command = pyuhd.types.StreamCMD(pyuhd.types.StreamMode.num_done)
    command.num_samps, command.stream_now = _CHUNKS * _CHUNK_SAMPLES, False
    command.time_spec = pyuhd.types.TimeSpec(
        device.get_time_now(0).get_real_secs() + settings.start_delay_s
    )
    streamer.issue_stream_cmd(command)
    samples = np.zeros((station.channels, _CHUNKS * _CHUNK_SAMPLES), np.complex64)
    timeout_s = settings.start_delay_s + settings.timeout_s
    if streamer.recv(samples, report, timeout_s) < samples.shape[1]:
        device.get_time_now(0)  # raises if the radio has gone
        codes = pyuhd.types.RXMetadataErrorCode
        advice = {
            codes.overflow: "lower the rate, or raise net.core.rmem_max and the MTU",
            codes.late: "raise usrp.start_delay_s",
        }.get(report.error_code, "check the link's MTU, the firewall and the PPS inputs")
        raise HrfError(f"the capture broke off ({report.strerror()}); {advice}")
    return samples.reshape(station.channels, _CHUNKS, -1)


def check_capture(samples: Any, where: str = "") -> Iterator[Finding]:
    """Checks one carrier's channels for clipping, silence and phase drift.

    `where` names the carrier in the messages, if there are several.
    """
    peaks = np.abs(samples.view(np.float32)).max(axis=(1, 2))
    for channel in np.flatnonzero(peaks > 0.98):
        yield Finding(
            "fail",
            f"element {channel}{where} is clipping",
            "lower usrp.gain_db, or add an attenuator",
        )
    for channel in np.flatnonzero(peaks == 0):
        yield Finding(
            "fail",
            f"element {channel}{where} gives only zeros",
            "check usrp.subdev and its oscillator cable",
        )
    centred = samples - samples.mean(axis=2, keepdims=True)
    products = np.mean(centred * centred[0].conj(), axis=2)[1:]
    powers = np.mean(np.abs(centred) ** 2, axis=2)
    if not (np.abs(products) ** 2 > 0.01 * powers[1:] * powers[0]).all():
        yield Finding(
            "warn",
            f"phase stability{where} is unknown: the channels share no signal",
            "feed them all one tone, off the carrier",
        )
        return
    wander_deg = np.std(
        np.angle(products * products.mean(axis=1, keepdims=True).conj(), deg=True), axis=1
    )
    worst = wander_deg.argmax() + 1
    text = f"element {worst}{where} wanders most in phase, {wander_deg.max():.2f} degrees rms"
    steady = wander_deg.max() < _STEADY_DEG
    yield (
        Finding("ok", text)
        if steady
        else Finding("fail", text, "share the reference and, where possible, the oscillator")
    )


def examine(station: Station) -> Iterator[Finding]:
    import uhd as pyuhd

    settings = usrp_settings(station)
    device = set_up.open_device(station, pyuhd.usrp.MultiUSRP)
    adapted = _AsGrUhd(pyuhd, device, settings)
    with blaming(station, "usrp"):
        set_up.set_up_receiver(adapted, _types(pyuhd), station)
        name = set_up.device_name(adapted, station.channels)
    yield Finding(
        "ok",
        f"{name} has {device.get_rx_num_channels()} channels, of which {station.channels} are used",
    )
    yield Finding("ok", f"its {settings.clock_source} reference and its oscillators are locked")
    tuned = " and ".join(f"{station.tuning_hz(each_hz):.10g}" for each_hz in station.carriers_hz)
    yield Finding("ok", f"it runs at {station.sample_rate_hz:.10g} Hz, tuned to {tuned} Hz")
    with blaming(station, "usrp.channels"):
        carriers = np.split(_capture(pyuhd, adapted, station), len(station.carriers_hz))
    for carrier_hz, samples in zip(station.carriers_hz, carriers, strict=True):
        yield from check_capture(samples, f" at {carrier_hz:.10g} Hz" * (len(carriers) > 1))


def main() -> None:
    def say(finding: Finding) -> None:
        print(json.dumps(asdict(finding)), flush=True)

    capture_driver_log()
    warnings.showwarning = lambda message, *_, **__: say(Finding("warn", str(message)))
    try:
        for finding in examine(load_station(sys.argv[1], calibration=False, background=False)):
            say(finding)
    except ImportError as error:
        say(Finding("fail", f"pyuhd cannot be loaded: {error}", "install python3-uhd"))
    except RadioLost as error:
        say(Finding("fail", str(error)))
        os._exit(0)
    except HrfError as error:
        say(Finding("fail", str(error)))
    for finding in driver_findings():
        say(finding)


if __name__ == "__main__":
    main()
