"""Brings a radio's channels into step. `device` has gr-uhd's methods, and `uhd` its types."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import HrfError, warn
from ..station import Station
from .driver import blaming, usrp_settings

NOT_FOUND_ADVICE = "; check the power, the cable and usrp.args, and try uhd_find_devices"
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
    for board in boards if settings.clock_source != "internal" else ():
        if "ref_locked" in device.get_mboard_sensor_names(board):
            fault = f"usrp.clock_source: motherboard {board} did not lock; check its 10 MHz input"
            _wait_for_lock(station, device.get_mboard_sensor, "ref_locked", board, fault)
    with blaming(station, "usrp.time_source", "; check the PPS input"):
        if settings.time_source == "internal":
            device.set_time_now(uhd.time_spec(time.time()), 0)
        else:
            device.set_time_unknown_pps(uhd.time_spec(float(int(time.time()) + 2)))


def set_rate(device: Any, station: Station) -> None:
    wanted_hz = station.sample_rate_hz or 0
    with blaming(station, "radio.sample_rate_hz"):
        device.set_samp_rate(wanted_hz)
    actual_hz, clock_hz = device.get_samp_rate(), device.get_clock_rate(0)
    if abs(actual_hz / wanted_hz - 1) > 1e-9:
        nearest = 2 * int(clock_hz / wanted_hz / 2)
        rates = ", ".join(f"{clock_hz / max(nearest + step, 1):.10g}" for step in (4, 2, 0))
        raise HrfError(
            f"{station.source}: radio.sample_rate_hz: the radio would run at "
            f"{actual_hz:.10g} Hz, not {wanted_hz:.10g}. "
            f"Its {clock_hz:.10g} Hz clock gives {rates}, among others; or "
            "change usrp.master_clock_hz"
        )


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
    count: int,
    frequency_hz: float,
    borrowers: Sequence[int] = (),
) -> None:
    """Tunes all channels at one instant, so that their digital mixers start in phase."""
    settings, boards = usrp_settings(station), range(device.get_num_mboards())
    owners = [element for element in range(count) if element not in borrowers]
    with blaming(station, "radio.carrier_hz"):
        request = uhd.tune_request(frequency_hz)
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
    for element in range(count):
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


def set_up_receiver(device: Any, uhd: Any, station: Station) -> list[int]:
    """Everything before streaming. Returns the elements that borrow an oscillator."""
    settings = usrp_settings(station)
    for board in range(device.get_num_mboards()) if settings.subdev else ():
        with blaming(station, "usrp.subdev"):
            device.set_subdev_spec(settings.subdev, board)
    set_clocks(device, uhd, station)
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
    set_rate(device, station)
    borrowers = share_oscillators(device, uhd, station)
    tune(device, uhd, station, station.elements, station.tuned_hz, borrowers)
    return borrowers


def device_name(device: Any, count: int) -> str:
    infos = [device.get_usrp_info(element) for element in range(count)]
    return ", ".join(
        dict.fromkeys(
            f"{info.get('mboard_id', 'USRP')} {info.get('mboard_serial', '')}".strip()
            for info in infos
        )
    )
