# SPDX-License-Identifier: GPL-3.0-or-later
"""The scene for a station whose user names none."""

import json
from pathlib import Path

import numpy as np

from ..files import example_path
from ..station.geometry import LIGHT_SPEED_MPS, broadside_deg
from ..station.station import Station
from .scene import Scene, Target, User
from .scene_file import load_scene

_EXAMPLE_ELEMENTS = 8
_EXAMPLE_VIEW_DEG = (-55, 62)
_LINE_REACH_DEG = 60  # a line of elements sees poorly towards its ends


def suits_the_example(station: Station) -> bool:
    scene = load_scene(example_path("scene.toml"))
    low, high = station.field_of_view_deg
    known = {band.name.casefold(): band.angle_deg for band in station.uplinks}
    return (
        station.elements >= _EXAMPLE_ELEMENTS
        and low <= _EXAMPLE_VIEW_DEG[0]
        and high >= _EXAMPLE_VIEW_DEG[1]
        and all(band.visible_targets is None for band in station.bands)
        and all(known.get(user.band, np.nan) in (None, user.angle_deg) for user in scene.users)
    )


def _clear_view_deg(station: Station) -> tuple[float, float]:
    low, high = station.field_of_view_deg
    if (facing := broadside_deg(station.positions_m)) is None:
        return low, high
    facing += 180 * round(((low + high) / 2 - facing) / 180)
    clear = max(low, facing - _LINE_REACH_DEG), min(high, facing + _LINE_REACH_DEG)
    return clear if clear[1] - clear[0] >= (high - low) / 2 else (low, high)


def default_scene(station: Station) -> Scene:
    """The example if the station can take it; otherwise one target, and a user in each uplink."""
    if suits_the_example(station):
        return load_scene(example_path("scene.toml"))
    ofdm, rate_hz = station.for_any_waveform().require_grid()
    # Every path must arrive within the prefix.
    reach_m = 0.2 * LIGHT_SPEED_MPS * (min(ofdm.cp_lengths) or 1) / rate_hz
    range_m = float(f"{min(max(reach_m, 0.01), 30):.3g}")
    low, high = _clear_view_deg(station)
    free_deg = np.round(low + (high - low) * np.linspace(1 / 3, 0.05, len(station.uplinks)), 1)
    users = [
        User(band.name, float(place_deg) if band.angle_deg is None else band.angle_deg, range_m)
        for band, place_deg in zip(station.uplinks, free_deg, strict=True)
    ]

    def clearance_deg(angle_deg: float) -> float:
        apart = [abs((angle_deg - user.angle_deg + 180) % 360 - 180) for user in users]
        return min([(high - low) / 4, *apart])

    places_deg = [round(low + share * (high - low), 1) for share in (0.75, 0.25, 0.5, 0.9, 0.1)]
    # Two elements find one source in a band, and in an uplink that is its user.
    seen_by = [band.name for band in station.bands if not band.uplink or station.elements > 2]
    target = Target(max(places_deg, key=clearance_deg), range_m, seen_by=seen_by)
    # With no [ofdm], one band of any waveform is for a bearing on its transmitter alone.
    has_target = seen_by and (station.ofdm or not users)
    return Scene([target] if has_target else [], users, snr_db=5, source="the default scene")


def default_scene_text(station: Station) -> str:
    """That scene as a commented file."""
    if suits_the_example(station):
        return Path(example_path("scene.toml")).read_text(encoding="utf-8")
    scene = default_scene(station)
    lines = [
        "# A scene for the gr-hrf simulator. docs/simulator.md lists every key.",
        "version = 1",
        "",
        "[scene]",
        f"snr_db = {scene.snr_db}  # of each echo; leave out to use the path-loss equations",
        f"direct_path_db = {scene.direct_path_db}  # a user's direct path over one echo",
    ]

    def text(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    for target in scene.targets:
        lines += ["", "[[target]]", f"angle_deg = {target.angle_deg}  # or position_m = [x, y]"]
        lines += [f"range_m = {target.range_m}", "range_rate_mps = 0  # positive when receding"]
        lines += [f"seen_by = {text(target.seen_by)}  # the bands that hold its echo"]
    for user in scene.users:
        lines += ["", "[[user]]", f"band = {text(user.band)}", f"angle_deg = {user.angle_deg}"]
        lines += [f"range_m = {user.range_m}"]
    return "\n".join([*lines, ""])
