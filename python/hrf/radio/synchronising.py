# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings a radio's channels into step. `device` has gr-uhd's methods, and `uhd` its types."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import HrfError, warn
from ..station.exact_rates import note_exact_rate
from ..station.station import Station
from .driver import blaming, usrp_settings
from .links import check_link

NOT_FOUND_ADVICE = (
    "; check the power, the cable and usrp.args, and try uhd_find_devices. A B200 needs its "
    "firmware from uhd_images_downloader, and the others firmware that matches this UHD"
)
_B200_FASTEST_HZ = 61.44e6  # for one channel; the two share it
_TUNING_LEAD_S = 0.1


def _wait_for_lock(
    station: Station, read: Callable[..., Any], sensor: str, index: int, fault: str
) -> None:
    timeout_s = usrp_settings(station).timeout_s
    deadline = time.monotonic() + timeout_s
    while not read(sensor, index).to_bool():
        if time.monotonic() > deadline:
            raise HrfError(f"{station.source}: {fault} ({sensor} stayed false for {timeout_s:g} s)")
        time.sleep(0.02)


def set_clocks(device: Any, uhd: Any, station: Station) -> None:
    """Locks the references, and sets every board's clock to Unix time."""
    settings, boards = usrp_settings(station), range(device.get_num_mboards())
    if len(boards) > 1 and "internal" in (settings.clock_source, settings.time_source):
        raise HrfError(
            f"{station.source}: usrp.clock_source: {len(boards)} motherboards are "
            "coherent only with a shared "
            "10 MHz reference and PPS; set clock_source and time_source to external"
        )
    for board in boards:
        with blaming(station, "usrp.clock_source"):
            device.set_clock_source(settings.clock_source, board)
        with blaming(station, "usrp.time_source"):
            device.set_time_source(settings.time_source, board)
        # An N3xx or X4xx mends an invalid pair in silence, by changing the other source.
        pair = device.get_clock_source(board), device.get_time_source(board)
        if pair != (settings.clock_source, settings.time_source):
            raise HrfError(
                f"{station.source}: usrp.time_source: the radio cannot pair clock_source "
                f"{settings.clock_source} with time_source {settings.time_source}, and chose "
                f"{pair[0]} with {pair[1]}; give both the same value"
            )
    for board in boards if settings.clock_source != "internal" else ():
        if "ref_locked" in device.get_mboard_sensor_names(board):
            fault = f"usrp.clock_source: motherboard {board} did not lock; check its 10 MHz input"
            _wait_for_lock(station, device.get_mboard_sensor, "ref_locked", board, fault)
    with blaming(station, "usrp.time_source", "; check the PPS input"):
        if settings.time_source == "internal":
            device.set_time_now(uhd.time_spec(time.time()), 0)
        else:
            device.set_time_unknown_pps(uhd.time_spec(float(int(time.time()) + 2)))


def is_b200(device: Any) -> bool:
    return device.get_usrp_info(0).get("mboard_id", "").upper().startswith("B2")


def set_rate(device: Any, station: Station, channels: int, *, sets_clock: bool = True) -> None:
    """Before the time is set, since a new master clock changes what the ticks mean."""
    wanted_hz, settings = station.sample_rate_hz or 0, usrp_settings(station)
    if is_b200(device):
        fastest_hz = _B200_FASTEST_HZ / min(station.channels, 2)
        if max(wanted_hz, settings.master_clock_hz or 0) > fastest_hz:
            raise HrfError(
                f"{station.source}: radio.sample_rate_hz: with two channels, a B210's master clock "
                f"and its rate are at most {fastest_hz:.10g} Hz; lower them"
            )
        # Left alone, it would change its clock again when the stream starts.
        clock_hz = wanted_hz * 2 ** min(math.floor(math.log2(fastest_hz / wanted_hz)), 8)
        if "master_clock_rate" not in settings.device_args and sets_clock:
            with blaming(station, "usrp.master_clock_hz"):
                device.set_clock_rate(clock_hz, 0)
    check_link(station, channels, device.get_num_mboards(), is_usb=is_b200(device))
    with blaming(station, "radio.sample_rate_hz"):
        device.set_samp_rate(wanted_hz)
    actual_hz, clock_hz = device.get_samp_rate(), device.get_clock_rate(0)
    if abs(actual_hz / wanted_hz - 1) > 1e-6:  # a fractional synthesiser is off by 1e-8
        nearest = 2 * int(clock_hz / wanted_hz / 2)
        rates = ", ".join(f"{clock_hz / max(nearest + step, 1):.10g}" for step in (4, 2, 0))
        raise HrfError(
            f"{station.source}: radio.sample_rate_hz: the radio would run at "
            f"{actual_hz:.10g} Hz, not {wanted_hz:.10g}. "
            f"Its {clock_hz:.10g} Hz clock gives {rates}, among others; or "
            "change usrp.master_clock_hz"
        )
    note_exact_rate(station, actual_hz)


def make_streamer(device: Any, station: Station, key: str) -> None:
    """gr-uhd would make it as the flowgraph starts, where a refusal hangs the scheduler."""
    advice = "; check the number of channels. A B210 cannot use two one way and one the other"
    if usrp_settings(station).wire_format != "sc16" and not is_b200(device):
        key, advice = "usrp.wire_format", "; most radios have only sc16, so lower the rate instead"
    with blaming(station, key, advice):
        device.start()
        device.stop()


def share_oscillators(device: Any, uhd: Any, station: Station) -> list[int]:
    """Returns the elements whose oscillator is another channel's."""
    settings = usrp_settings(station)
    for element, channel in enumerate(settings.channels):
        if channel in settings.lo_export:
            with blaming(station, "usrp.lo_export"):
                device.set_lo_export_enabled(True, uhd.ALL_LOS, element)
        if settings.lo_sources:
            with blaming(station, "usrp.lo_source"):
                device.set_lo_source(settings.lo_sources[element], uhd.ALL_LOS, element)
    return [
        element for element, source in enumerate(settings.lo_sources or ()) if source != "internal"
    ]


def tune(
    device: Any,
    uhd: Any,
    station: Station,
    elements: range,
    frequency_hz: float,
    borrowers: Sequence[int] = (),
) -> None:
    """Tunes these channels at one instant, so that their digital mixers start in phase."""
    settings, boards = usrp_settings(station), range(device.get_num_mboards())
    owners = [element for element in elements if element not in borrowers]
    borrowers = [element for element in elements if element in borrowers]
    with blaming(station, "radio.carrier_hz"):
        request = (
            uhd.tune_request(frequency_hz, settings.lo_offset_hz)
            if settings.lo_offset_hz
            else uhd.tune_request(frequency_hz)
        )
        if borrowers and owners:
            # A borrower must not correct for where its own oscillator would have landed.
            owned = device.set_center_freq(request, owners[0])
            manual = uhd.tune_request.POLICY_MANUAL
            request.rf_freq_policy, request.rf_freq = manual, owned.actual_rf_freq
            request.dsp_freq_policy, request.dsp_freq = manual, owned.actual_dsp_freq
        instant = uhd.time_spec(device.get_time_now(0).get_real_secs() + _TUNING_LEAD_S)
        for board in boards if settings.timed_tuning else ():
            device.set_command_time(instant, board)
        for element in [*owners, *borrowers]:
            device.set_center_freq(request, element)
        for board in boards if settings.timed_tuning else ():
            device.clear_command_time(board)
    time.sleep(_TUNING_LEAD_S * settings.timed_tuning)
    for element in elements:
        if abs((actual_hz := device.get_center_freq(element)) - frequency_hz) > 1e-5 * frequency_hz:
            raise HrfError(
                f"{station.source}: radio.carrier_hz: the radio tuned to "
                f"{actual_hz:.10g} Hz, not {frequency_hz:.10g}; "
                "behind a converter, set radio.tuned_hz"
            )
        if element in owners and "lo_locked" in device.get_sensor_names(element):
            _wait_for_lock(
                station,
                device.get_sensor,
                "lo_locked",
                element,
                f"radio.carrier_hz: the oscillator of element {element} did not lock",
            )


def tune_carriers(
    device: Any, uhd: Any, station: Station, frequency_hz: float, borrowers: Sequence[int]
) -> None:
    """Each carrier keeps its distance from the radio's own, which goes to `frequency_hz`."""
    tuned = []
    for index, carrier_hz in enumerate(station.carriers_hz):
        elements = range(index * station.elements, (index + 1) * station.elements)
        tuned.append((elements, frequency_hz + (carrier_hz - station.carrier_hz)))
        tune(device, uhd, station, *tuned[-1], borrowers)
    for elements, wanted_hz in tuned[:-1]:
        for element in elements:
            if abs(device.get_center_freq(element) - wanted_hz) > 1e-5 * wanted_hz:
                raise HrfError(
                    f"{station.source}: usrp.channels: channel "
                    f"{usrp_settings(station).channels[element]} "
                    "shares its oscillator with another carrier's; give each carrier channels that "
                    "tune apart"
                )


def set_up_receiver(device: Any, uhd: Any, station: Station) -> list[int]:
    """Everything before streaming. Returns the elements that borrow an oscillator."""
    settings = usrp_settings(station)
    for board in range(device.get_num_mboards()) if settings.subdev else ():
        with blaming(station, "usrp.subdev"):
            device.set_subdev_spec(settings.subdev, board)
    for element, gain_db in enumerate(settings.gains_db):
        with blaming(station, "usrp.channels", "; does the radio have that many?"):
            device.set_gain(gain_db, element)
        if abs((actual_db := device.get_gain(element)) - gain_db) > 1:
            warn(
                f"{station.source}: usrp.gain_db: element {element} has "
                f"{actual_db:g} dB, not {gain_db:g}"
            )
        if settings.antennas:
            with blaming(station, "usrp.antenna"):
                device.set_antenna(settings.antennas[element].upper(), element)
    set_rate(device, station, station.channels)
    make_streamer(device, station, "usrp.channels")
    set_clocks(device, uhd, station)
    borrowers = share_oscillators(device, uhd, station)
    tune_carriers(device, uhd, station, station.tuned_hz, borrowers)
    return borrowers


def device_name(device: Any, count: int) -> str:
    infos = [device.get_usrp_info(element) for element in range(count)]
    return ", ".join(
        dict.fromkeys(
            f"{info.get('mboard_id', 'USRP')} {info.get('mboard_serial', '')}".strip()
            for info in infos
        )
    )
