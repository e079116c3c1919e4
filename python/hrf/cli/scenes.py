# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands that write set-ups and simulated recordings."""

import json
import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..errors import HrfError
from ..files import check_room, check_writable, example_path, replacing
from . import shared

if TYPE_CHECKING:
    from ..simulation.scene import Scene
    from ..simulation.simulator import Simulator
    from ..station.station import Station

DEVICES = ("b210", "x310-ubx", "x310-twinrx", "n310", "n320", "x410")


@click.command()
@click.argument("file", type=shared.FILE, required=False)
@click.option("--scene", is_flag=True, help="Write a scene for the simulator instead.")
@click.option("--beam", is_flag=True, help="Write a spec for `hrf beam` instead.")
@click.option(
    "--device",
    type=click.Choice(DEVICES, case_sensitive=False),
    help="Write a station for this USRP.",
)
@click.option(
    "--station",
    type=shared.FILE,
    help="With --scene, the station that it must suit. [default: station.toml, if there is one]",
)
@shared.force_option
def init(
    file: Path | None,
    scene: bool,
    beam: bool,
    device: str | None,
    station: Path | None,
    force: bool,
) -> None:
    """Write a commented station file, station.toml by default."""
    if scene + beam + bool(device) > 1:
        raise HrfError("--scene, --beam and --device each write a different file; give one")
    name = "scene.toml" if scene else "beam.toml" if beam else "station.toml"
    if station and not scene:
        raise HrfError("--station goes with --scene")
    file = file or Path(name)
    content = Path(example_path(f"{device}.toml" if device else name)).read_bytes()
    if scene and not station:
        nearby = file.parent / "station.toml", Path("station.toml")
        station = next(
            (candidate for candidate in nearby if candidate.is_file() and candidate != file), None
        )
    if station:
        from ..simulation.default_scene import default_scene_text
        from ..station.station_file import load_station

        setup = load_station(station, calibration=False, background=False)
        content = default_scene_text(setup).encode()
    with replacing(file, force) as partial:
        partial.write_bytes(content)
    click.echo(f"Wrote {file}" + f", for the station {station}" * bool(station), err=True)


def write_recording(
    simulator: "Simulator", stem: Path, frames: int, int16: bool = False, overwrite: bool = False
) -> None:
    from ..recordings.sigmf import SENT
    from ..recordings.sigmf_writer import sigmf_paths, write_sigmf
    from ..station.sent_symbols import SentSymbols

    ofdm, _ = simulator.station.require_grid()
    check_room(stem, frames * ofdm.frame_samples * simulator.station.channels * (4 if int16 else 8))

    band = simulator.station.main_band
    sent = SentSymbols() if band.modulation and not band.uplink else None

    def pieces() -> Iterator[Any]:
        with shared.progress_bar(frames) as progress:
            for piece in simulator.stream(frames, sent):
                yield piece
                progress.update()
        if sent and (failure := sent._failure()):
            raise HrfError(failure)

    with ExitStack() as stack:
        if sent:
            path = sigmf_paths(stem)[0].with_suffix(SENT)
            sent._record_to(bytes(stack.enter_context(replacing(path, overwrite))))
        write_sigmf(
            stem,
            simulator.station,
            pieces(),
            description="A simulated scene",
            gaps=simulator.scene.impairments.gaps,
            int16=int16,
            overwrite=overwrite,
            has_sent=bool(sent),
        )


def _write_packets(simulator: "Simulator", path: Path, frames: int, overwrite: bool) -> None:
    import numpy as np

    cells = sum(len(band.symbols) * len(band.subcarriers) for band in simulator.station.bands)
    check_room(path, 8 * frames * cells * simulator.station.elements)
    snapshots: dict[str, Any] = simulator.snapshots(frames)
    with replacing(path, overwrite) as partial, partial.open("wb") as file:
        np.savez(file, **snapshots)


def _check_length(seconds: float | None, estimates: bool) -> None:
    source_of = click.get_current_context().get_parameter_source
    given = {key for key in ("frames", "datatype") if source_of(key) != ParameterSource.DEFAULT}
    if seconds is not None and math.isnan(seconds):
        raise HrfError("--seconds: must be a number")
    if "frames" in given and (seconds or estimates):
        raise HrfError("--frames goes with neither --seconds nor --estimates")
    if "datatype" in given and estimates:
        raise HrfError("--datatype is that of IQ, so it does not go with --estimates")


def _write_estimates(
    station: "Station", scene: "Scene", folder: Path, seconds: float | None, seed: int, force: bool
) -> None:
    from ..offline.simulated_site import SimulatedSite

    last_s = max((body.waypoints[-1][0] for body in scene.bodies), default=0)
    site = SimulatedSite(station, scene, seconds or (last_s if last_s > 0 else 2), seed)
    with shared.progress_bar(site.frames) as progress:
        site.write(folder, force, progress.update)
    names = ", ".join(f"{name}.npz" for name in site.names)
    click.echo(f"Wrote {names}, site.toml, surveyed.toml and truth.json in {folder}", err=True)


@click.command()
@click.argument("scene", type=shared.FILE, required=False)
@shared.example_station_option
@click.option(
    "--output",
    type=shared.FILE,
    metavar="NAME",
    required=True,
    help="Writes NAME.sigmf-meta, NAME.sigmf-data and NAME.truth.json; or with --estimates, "
    "the folder NAME.",
)
@click.option("--frames", type=click.IntRange(1, 10**6), metavar="N", default=20, show_default=True)
@click.option(
    "--seconds",
    type=click.FloatRange(0, 1e5, min_open=True),
    metavar="S",
    help="In place of --frames. [default with --estimates: to the last waypoint, or else 2]",
)
@click.option(
    "--estimates",
    is_flag=True,
    help="Write each station's timed channel estimates and site files, in place of IQ.",
)
@click.option("--seed", type=click.IntRange(0), metavar="N", default=0, show_default=True)
@shared.written_datatype_option
@shared.force_option
def simulate(
    scene: Path | None,
    station: Path | None,
    output: Path,
    frames: int,
    seconds: float | None,
    estimates: bool,
    seed: int,
    datatype: str,
    force: bool,
) -> None:
    """Simulate a scene as a SigMF recording or as timed estimates, with its truth.

    `hrf init --scene` writes a SCENE file to start from; without one, that example is used, or
    for a station that it does not suit, one target and a user in each uplink.
    """
    from ..recordings.sigmf_writer import sigmf_paths
    from ..simulation.default_scene import default_scene
    from ..simulation.scene_file import load_scene
    from ..simulation.simulator import Simulator
    from ..simulation.site_truth import SiteTruth
    from ..station.station_file import load_station

    _check_length(seconds, estimates)
    setup = load_station(
        station or example_path("station.toml"), calibration=False, background=False
    )
    world = load_scene(scene or default_scene(setup))
    if estimates:
        if station and world.stations:
            raise HrfError(f"{scene}: it has its own stations, so --estimates takes no --station")
        _write_estimates(setup, world, output, seconds, seed, force)
        return
    simulator = Simulator(setup, world, seed)
    ofdm, rate_hz = simulator.station.require_grid()
    if seconds:
        frames = math.ceil(round(seconds / float(ofdm.symbol_ends_s(rate_hz)[-1]), 6)) or 1
    stem = sigmf_paths(output)[0].with_suffix("")
    truth = stem.with_name(stem.name + ".truth.json")
    is_timed = simulator.scene.impairments.lost_packet_share > 0
    paths = (
        [stem.with_name(stem.name.removesuffix(".npz") + ".npz")] if is_timed else sigmf_paths(stem)
    )
    for path in (*paths, truth):
        check_writable(path, force)
    if scene is None:
        places = [f"a target at {target.angle_deg:g}°" for target in simulator.scene.targets]
        places += [f"user {user.band} at {user.angle_deg:g}°" for user in simulator.scene.users]
        click.echo(f"No scene was named, so this one starts with {', '.join(places)}.", err=True)
    if is_timed:
        _write_packets(simulator, paths[0], frames, force)
    else:
        write_recording(simulator, stem, frames, datatype == "ci16", force)
    with replacing(truth, force) as partial, partial.open("w") as file:
        file.write(f'{{"version": 1, "seed": {seed}, "frames": [')
        for frame in range(frames):
            file.write(("," if frame else "") + "\n  " + json.dumps(asdict(simulator.truth(frame))))
        file.write("\n]")
        if world.bodies or world.stations:
            file.write(", ")
            SiteTruth(world, setup).write_keys(file, simulator.truth(frames).time_s, frames)
        file.write("}\n")
    click.echo(f"Wrote {paths[0]}{'' if is_timed else ', its data'} and {truth}", err=True)
