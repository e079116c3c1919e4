# SPDX-License-Identifier: GPL-3.0-or-later
"""Tunes a radio's channels in phase. `device` has gr-uhd's methods, and `uhd` its types."""

import re
import time
from collections.abc import Sequence
from typing import Any

from ..errors import HrfError, warn
from ..station.station import Station
from .clocks import wait_for_lock
from .driver import blaming, usrp_settings

# How far ahead to schedule a timed tune. The next is tried if the commands came too late.
_TUNING_LEADS_S = (0.1, 0.5)
_TIMES_ITS_OSCILLATORS = re.compile(r"x3|ni-29", re.IGNORECASE)
_ONE_OSCILLATOR = re.compile(r"b2|e3", re.IGNORECASE)  # an AD9361
_ONE_ON_EACH_DAUGHTERBOARD = re.compile(r"n3[01]0", re.IGNORECASE)  # an AD9371 on each


def _slots(device: Any) -> list[tuple[int, str]]:
    """The motherboard and the daughterboard of each of the radio's channels."""
    return [
        (board, subdevice.partition(":")[0])
        for board in range(device.get_num_mboards())
        for subdevice in device.get_subdev_spec(board).split()
    ]


def check_carriers_tune_apart(device: Any, station: Station) -> None:
    """Refuses two carriers on channels that share a local oscillator.

    Reading the frequencies back would not show this: UHD returns each channel's last request.
    """
    if len(station.carriers_hz) < 2:
        return
    settings, slots = usrp_settings(station), _slots(device)
    model = device.get_usrp_info(0).get("mboard_id", "")
    sources = settings.lo_sources or ("internal",) * station.channels
    places = [slots[channel] for channel in settings.channels]
    exporters = [n for n, channel in enumerate(settings.channels) if channel in settings.lo_export]

    def refuse(index: int, key: str, sharing: str) -> HrfError:
        return HrfError(
            f"{station.source}: usrp.{key}: channel {settings.channels[index]} shares its "
            f"oscillator with another carrier's, {sharing}; give each carrier channels that "
            "tune apart"
        )

    for index, (place, source) in enumerate(zip(places, sources, strict=True)):
        others = [
            n for n in range(len(places)) if n // station.elements != index // station.elements
        ]
        if _ONE_OSCILLATOR.match(model) and any(places[n][0] == place[0] for n in others):
            raise refuse(index, "channels", f"as all of a {model} do")
        is_beside_other = any(places[n] == place for n in others)
        if is_beside_other and _ONE_ON_EACH_DAUGHTERBOARD.match(model):
            raise refuse(index, "channels", f"as both on one daughterboard of an {model} do")
        if is_beside_other and source == "companion":
            raise refuse(index, "lo_source", "as its companion")
        if source in ("external", "reimport") and exporters and set(exporters) <= set(others):
            raise refuse(index, "lo_source", "the only one that lo_export sends out")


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


def is_twinrx(device: Any, element: int) -> bool:
    return "twinrx" in device.get_usrp_info(element).get("rx_subdev_name", "").lower()


def _tune_at_one_instant(device: Any, uhd: Any, request: Any, elements: Sequence[int]) -> bool:
    """Tunes by timed commands. False if they arrived late, and so ran one by one."""
    boards = range(device.get_num_mboards())
    # Other radios tune their oscillators at once, and slowly, whatever the command's time.
    must_be_in_time = _TIMES_ITS_OSCILLATORS.match(device.get_usrp_info(0).get("mboard_id", ""))
    for lead_s in _TUNING_LEADS_S:
        due_s = time.monotonic() + lead_s
        instant = uhd.time_spec(device.get_time_now(0).get_real_secs() + lead_s)
        for board in boards:
            device.set_command_time(instant, board)
        for element in elements:
            device.set_center_freq(request, element)
        for board in boards:
            device.clear_command_time(board)
        if (spare_s := due_s - time.monotonic()) > 0 or not must_be_in_time:
            time.sleep(max(spare_s, 0))
            return True
    return False


def tune(
    device: Any,
    uhd: Any,
    station: Station,
    elements: range,
    frequency_hz: float,
    borrowers: Sequence[int] = (),
) -> None:
    """Tunes these channels at one instant, so that their mixers start in phase."""
    settings = usrp_settings(station)
    owners = [element for element in elements if element not in borrowers]
    ordered = owners + [element for element in elements if element in borrowers]
    with blaming(station, "radio.carrier_hz"):
        request = (
            uhd.tune_request(frequency_hz, settings.lo_offset_hz)
            if settings.lo_offset_hz
            else uhd.tune_request(frequency_hz)
        )
        if 0 < len(owners) < len(ordered):
            # A channel on a shared LO must copy the source's RF and DSP frequencies. UHD would
            # otherwise set its DDC for an LO that it does not use.
            owned = device.set_center_freq(request, owners[0])
            manual = uhd.tune_request.POLICY_MANUAL
            request.rf_freq_policy, request.rf_freq = manual, owned.actual_rf_freq
            request.dsp_freq_policy, request.dsp_freq = manual, owned.actual_dsp_freq
        # In a timed command, UHD 4.1 to 4.4 make each of a TwinRX's waits last for minutes
        # (dboard_iface.cpp, sleep). Once it is tuned, only the FPGA's mixers are left to time.
        for element in ordered:
            if not settings.timed_tuning or is_twinrx(device, element):
                device.set_center_freq(request, element)
        if settings.timed_tuning and not _tune_at_one_instant(device, uhd, request, ordered):
            warn(
                f"{station.source}: usrp.timed_tuning: the channels could not be tuned at one "
                "instant, so their phases may differ from the last run's; use calibrate_from"
            )
    for element in elements:
        if abs((actual_hz := device.get_center_freq(element)) - frequency_hz) > 1e-5 * frequency_hz:
            raise HrfError(
                f"{station.source}: radio.carrier_hz: the radio tuned to "
                f"{actual_hz:.10g} Hz, not {frequency_hz:.10g}; "
                "behind a converter, set radio.tuned_hz"
            )
        if element in owners and "lo_locked" in device.get_sensor_names(element):
            fault = f"radio.carrier_hz: the oscillator of element {element} did not lock"
            wait_for_lock(station, device.get_sensor, "lo_locked", element, fault)


def tune_carriers(
    device: Any, uhd: Any, station: Station, frequency_hz: float, borrowers: Sequence[int]
) -> None:
    """Tunes the main carrier to `frequency_hz`, and the others to their offsets from it."""
    for index, carrier_hz in enumerate(station.carriers_hz):
        elements = range(index * station.elements, (index + 1) * station.elements)
        tune(
            device,
            uhd,
            station,
            elements,
            frequency_hz + (carrier_hz - station.carrier_hz),
            borrowers,
        )
