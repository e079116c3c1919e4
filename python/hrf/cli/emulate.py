# SPDX-License-Identifier: GPL-3.0-or-later
"""The command that stands in for a radio."""

import math
import re
import signal
import socket
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

import click

from ..errors import HrfError, suggest, warn
from . import shared

if TYPE_CHECKING:
    from ..emulator.air import Air
    from ..emulator.server import Emulator
    from ..station.station import Station

FAULTS = ("overflow", "underflow", "lost-packet", "lost-transmit-packet", "vanish")
_COMMANDS = (*FAULTS, "return", "turn")


def _say(text: str) -> None:
    click.echo(text, err=True)


def _check_host(address: str) -> None:
    from ..emulator.server import NEWEST_UHD, TOO_NEW
    from ..radio.driver import load_uhd

    with suppress(HrfError):  # the driver may be another program's own
        version = load_uhd().get_version_string()
        if tuple(map(int, re.findall(r"\d+", version)[:2])) > NEWEST_UHD:
            warn(f"UHD {version} is too new for the emulator: {TOO_NEW}")
    try:
        socket.getaddrinfo(address, None, socket.AF_INET, flags=socket.AI_ADDRCONFIG)
    except socket.gaierror:
        warn(
            "UHD cannot resolve an address while 127.0.0.1 is this network's only one; "
            "run `ip addr add 127.0.0.2/8 dev lo`"
        )


def _scene_air(
    station: "Station", path: Path | None, splitter: bool, can_transmit: bool, seed: int
) -> "Air":
    from ..emulator.scene_air import SceneAir, behind_a_splitter, static_default_scene
    from ..simulation.scene_file import load_scene
    from ..simulation.viewpoints import refuse_traffic

    scene = (
        refuse_traffic(load_scene(path), "the emulator") if path else static_default_scene(station)
    )
    if splitter:
        station, scene = behind_a_splitter(station, scene)
        _say("Every channel hears the same, through a splitter.")
    else:
        places = [
            f"a target at {target.angle_deg:g}° and {target.range_m:g} m"
            for target in scene.targets
        ]
        places += [f"a user at {user.angle_deg:g}°" for user in scene.users]
        _say(f"The scene has {', '.join(places) or 'no target or user'}.")
    air = SceneAir(station, scene, can_transmit, seed)
    if air.sends_own_downlink:
        _say("The frames are on the radio's clock, so the downlink is only what it transmits.")
    return air


def _obey(line: str, emulator: "Emulator", air: Any) -> None:
    word, *rest = line.lower().split() or [""]
    if word == "turn" and not hasattr(air, "turn"):
        _say("turn: a recording cannot be turned")
    elif word == "turn":
        try:
            (angle_deg,) = filter(math.isfinite, map(float, rest))
        except ValueError:
            return _say("turn: give one angle in degrees, as in `turn -20`")
        air.turn(angle_deg)
        _say(f"everything is now {angle_deg:g}° from where the scene has it")
    elif word in _COMMANDS:
        emulator.cause(word)
    elif word:
        _say(f"{word!r} is unknown; {suggest(word, _COMMANDS)}")
    return None


def _typed_lines() -> "SimpleQueue[str]":
    lines: SimpleQueue[str] = SimpleQueue()

    def read() -> None:
        # Unbuffered, since the interpreter cannot end while a thread waits in a buffer.
        with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as keyboard:
            for line in keyboard:
                lines.put(line.decode(errors="replace"))

    # In the background, reading the terminal then fails, and does not stop the process.
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    threading.Thread(target=read, daemon=True).start()
    return lines


@click.command()
@shared.station_option
@click.option(
    "--scene", type=shared.FILE, help="What it hears. [default: one that suits the station]"
)
@click.option(
    "--recording", type=shared.FILE, metavar="INPUT", help="Hear this instead, again and again."
)
@shared.raw_options
@click.option(
    "--splitter", is_flag=True, help="Cable every channel, and the transmitter, to one splitter."
)
@click.option(
    "--boards",
    type=click.Choice(["ubx", "twinrx"], case_sensitive=False),
    help="The daughterboards. [default: as the station implies]",
)
@click.option(
    "--fault",
    "faults",
    type=(click.Choice(FAULTS, case_sensitive=False), click.FloatRange(0, 1e7)),
    multiple=True,
    metavar="NAME SECONDS",
    help=f"That long into each stream: {', '.join(FAULTS)}.",
)
@click.option("--no-reference", is_flag=True, help="Leave the 10 MHz input empty.")
@click.option("--no-pps", is_flag=True, help="Leave the PPS input empty.")
@click.option(
    "--mtu", type=click.IntRange(576, 9000), default=8000, metavar="BYTES", help="Of the link."
)
@click.option(
    "--random-phases",
    is_flag=True,
    help="Give every channel a new phase at each tuning, as an N310 does.",
)
@click.option("--seed", type=click.IntRange(0), help="Of the scene and of the oscillators' phases.")
def emulate(
    station: Path,
    scene: Path | None,
    recording: Path | None,
    datatype: str | None,
    layout: str | None,
    splitter: bool,
    boards: str | None,
    faults: tuple[tuple[str, float], ...],
    no_reference: bool,
    no_pps: bool,
    mtu: int,
    random_phases: bool,
    seed: int | None,
) -> None:
    """Be the station's X310, on loopback, for UHD to open.

    Give the station args = "addr=127.0.0.1" and a rate of 0.5e6. While it runs, type a
    fault's name to cause it, `return` to undo `vanish`, or `turn DEG` to turn the array.
    """
    from ..emulator import wiring
    from ..emulator.daughterboards import Ubx
    from ..emulator.recorded_air import RecordedAir
    from ..emulator.server import Conditions, Emulator
    from ..recordings.inputs import Input
    from ..station.station_file import load_station

    if recording and (scene or splitter):
        raise HrfError("--recording is all that the radio hears; leave out --scene and --splitter")
    if not recording and (datatype or layout):
        raise HrfError("--datatype and --layout describe a --recording")
    setup = load_station(station, calibration=False, background=False).for_any_waveform()
    addresses = wiring.loopback_addresses(setup)
    board = wiring.BOARDS[boards] if boards else wiring.board_of(setup)
    _check_host(addresses[0])
    if recording:
        air: Air = RecordedAir(setup, Input(recording, setup, datatype, layout))
    else:
        air = _scene_air(setup, scene, splitter, board is Ubx, seed or 0)
    bench = wiring.Testbench(setup, board, air, _say, random_phases)
    conditions = Conditions(faults, not no_reference, not no_pps, mtu, seed)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit())
    with closing(Emulator(addresses, bench, conditions)) as emulator:
        lines = _typed_lines()
        places = " and at ".join(addresses)
        _say(f"An X310 with {board.NAME} boards is ready at {places}. Ctrl-C stops.")
        while True:
            emulator.step()
            while not lines.empty():
                _obey(lines.get(), emulator, air)
