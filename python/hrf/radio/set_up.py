# SPDX-License-Identifier: GPL-3.0-or-later
"""Readies a radio to stream. `device` has gr-uhd's methods, and `uhd` its types.

The references come first, since choosing one resets the clocks and may reset the daughterboards.
"""

import time
from collections.abc import Callable
from typing import Any

from ..errors import HrfError, warn
from ..station.station import Station
from . import clocks, tuning
from .driver import blaming, usrp_settings
from .driver_log import why_it_did_not_open

_NOT_FOUND_ADVICE = (
    "; check the power, the cable and usrp.args, end any other program that has it open, and try "
    "uhd_find_devices. A B200 needs its firmware from uhd_images_downloader, and the others "
    "firmware that matches this UHD"
)
_TRIAL_LEAD_S = 0.1
_CLAIM_LASTS_S = 2.5  # an X3x0 hides for 2 s after a program that had it open was killed


def open_device(station: Station, make: Callable[[str], Any]) -> Any:
    """`make` takes the device's arguments."""
    arguments, deadline_s = usrp_settings(station).device_args, time.monotonic() + _CLAIM_LASTS_S
    with blaming(station, "usrp.args", _NOT_FOUND_ADVICE):
        while True:
            is_last_try = time.monotonic() > deadline_s or "addr" not in arguments
            try:
                return make(arguments)
            except (RuntimeError, LookupError) as error:
                if "rfnoc_graph" in str(error) and (cause := why_it_did_not_open()):
                    raise RuntimeError(cause) from None
                if is_last_try or "No devices found" not in str(error):
                    raise
            time.sleep(0.3)


def choose_subdevices(device: Any, station: Station, key: str) -> None:
    wanted = getattr(usrp_settings(station), key)
    with blaming(station, f"usrp.{key}"):
        for board in range(device.get_num_mboards()) if wanted else ():
            if device.get_subdev_spec(board).split() != wanted.split():
                device.set_subdev_spec(wanted, board)


def _make_streamer(device: Any, station: Station, key: str) -> None:
    """Makes UHD's streamer now. gr-uhd would wait until the flowgraph starts, where an error hangs
    the scheduler.
    """
    advice = "; check the number of channels. A B210 cannot use two one way and one the other"
    if usrp_settings(station).wire_format != "sc16" and not clocks.is_b200(device):
        key, advice = "usrp.wire_format", "; most radios have only sc16, so lower the rate instead"
    with blaming(station, key, advice):
        device.start()
        device.stop()


def _set_rate_and_time(
    device: Any, uhd: Any, station: Station, channels: int, is_first: bool
) -> None:
    clocks.set_rate(device, station, channels, sets_clock=is_first)
    if is_first:
        clocks.set_time(device, uhd, station)


def set_up_receiver(device: Any, uhd: Any, station: Station, is_first: bool = True) -> list[int]:
    """Returns the elements that use another channel's local oscillator (LO).

    `is_first` marks the first block on a radio, which sets its clocks.
    """
    settings = usrp_settings(station)
    if is_first:
        clocks.lock_references(device, station)
    choose_subdevices(device, station, "subdev")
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
    tuning.check_carriers_tune_apart(device, station)
    _set_rate_and_time(device, uhd, station, station.channels, is_first)
    _make_streamer(device, station, "usrp.channels")
    borrowers = tuning.share_oscillators(device, uhd, station)
    tuning.tune_carriers(device, uhd, station, station.tuned_hz, borrowers)
    return borrowers


def refuse_to_transmit(station: Station, board: str) -> HrfError:
    return HrfError(
        f"{station.source}: usrp.tx_channels: the radio cannot transmit, since {board} only "
        "receives; send the downlink from another radio"
    )


def set_up_transmitter(
    device: Any, uhd: Any, station: Station, count: int, carrier_hz: float, is_first: bool
) -> None:
    settings = usrp_settings(station)
    if is_first:
        clocks.lock_references(device, station)
    choose_subdevices(device, station, "tx_subdev")
    for index in range(count):
        with blaming(station, "usrp.tx_channels", "; does the radio have that many transmitters?"):
            # UHD gives this name to a slot whose daughterboard has no transmitter.
            if device.get_usrp_info(index).get("tx_subdev_name", "").startswith("Unknown"):
                raise refuse_to_transmit(station, "its daughterboard")
            device.set_gain(settings.tx_gain_db, index)
        if abs((actual_db := device.get_gain(index)) - settings.tx_gain_db) > 1:
            warn(
                f"{station.source}: usrp.tx_gain_db: channel {index} has {actual_db:g} dB, "
                f"not {settings.tx_gain_db:g}"
            )
        with blaming(station, "usrp.tx_antenna"):
            device.set_antenna(settings.tx_antenna.upper(), index)
    _set_rate_and_time(device, uhd, station, count, is_first)
    # gr-uhd sends a burst of two samples here. Untimed, the first would underflow.
    device.set_start_time(uhd.time_spec(device.get_time_now(0).get_real_secs() + _TRIAL_LEAD_S))
    _make_streamer(device, station, "usrp.tx_channels")
    # The first stop() went out as the start of a burst (tx_streamer_impl.hpp, tx_metadata_cache).
    # Left open, that burst would go on, and the radio heeds only a burst's first time stamp.
    device.stop()
    tuning.tune(device, uhd, station, range(count), station.tuning_hz(carrier_hz))


def device_name(device: Any, count: int) -> str:
    infos = [device.get_usrp_info(element) for element in range(count)]
    return ", ".join(
        dict.fromkeys(
            f"{info.get('mboard_id', 'USRP')} {info.get('mboard_serial', '')}".strip()
            for info in infos
        )
    )
