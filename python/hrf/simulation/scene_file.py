# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a scene file."""

import math
from pathlib import Path
from typing import Any

from ..errors import HrfError, naming_arguments
from ..files import PathLike, read_toml
from ..station.schema import TEXT, integer, list_of, number, one_of, positive, table, validate
from ..station.site import STATIONS, read_stations
from .bodies import KINDS
from .scene import Body, Impairments, Interferer, Link, Scene, Target, Tree, User, Wall

_LEVEL = number(-200, 200)
_ANGLE = number(-360, 360)
_OFFSET = number(-1e9, 1e9)
_PAIR = list_of(number(-1e6, 1e6), 2, 2)
_CHANNELS = list_of(integer(0, 63), 0, 64)
_PLACE = {
    "angle_deg": _ANGLE,
    "range_m": number(0.01, 1e6),
    "elevation_deg": number(-90, 90),
    "position_m": list_of(number(-1e6, 1e6), 2, 3),
}
_TARGET = table(
    (),
    **_PLACE,
    rcs_m2=positive(1e6),
    range_rate_mps=number(-1e4, 1e4),
    cross_rate_mps=number(-1e4, 1e4),
    seen_by=list_of(TEXT, 0, 128),
    snr_db=_LEVEL,
)
_BODY = table(
    ["kind", "waypoints"],
    kind=one_of(*KINDS),
    waypoints=list_of(list_of(number(-1e6, 1e6), 3, 3, "[[time_s, x, y], ...]"), 2, 4096),
    rcs_m2=positive(1e6),
    name={**TEXT, "maxLength": 64},
)
_TREE = table(
    ["position_m"],
    position_m=_PAIR,
    radius_m=number(0, 100),
    sway_mps=number(0, 100),
    rcs_m2=positive(1e6),
    turn_deg=_ANGLE,
)
_SCHEMA = table(
    version=integer(1, 1),
    scene=table(
        sources=one_of("physical", "independent", "coherent"),
        snr_db=_LEVEL,
        direct_path_db=_LEVEL,
        beam_deg=_ANGLE,
        time_lapse=number(0, 1e9),
        period_s=positive(1e9),
        beam_weights=list_of(_PAIR, 2, 64, "[[real, imaginary], ...]"),
    ),
    link=table(
        station_power_dbm=_LEVEL,
        station_gain_dbi=_LEVEL,
        user_gain_dbi=_LEVEL,
        noise_figure_db=_LEVEL,
        adc_bits=integer(2, 24),
        adc_backoff_db=number(0, 100),
    ),
    target=list_of(_TARGET, 0, 256),
    clutter=list_of(_TARGET, 0, 256),
    wall=list_of(
        table(
            ["start_m", "end_m"],
            start_m=_PAIR,
            end_m=_PAIR,
            reflection_db=number(-200, 0),
            diffuse_db=_LEVEL,
            loss_db=number(0, 200),
        ),
        0,
        16,
    ),
    body=list_of(_BODY, 0, 64),
    tree=list_of(_TREE, 0, 64),
    station=STATIONS,
    user=list_of(
        table(
            ["band"],
            band=TEXT,
            **_PLACE,
            power_dbm=_LEVEL,
            frequency_offset_hz=_OFFSET,
            delay_samples=number(0, 1e6),
            clock_error_ppm=number(0, 1000),
        ),
        0,
        128,
    ),
    interferer=list_of(
        table(
            ["band", "angle_deg", "snr_db"],
            band=TEXT,
            angle_deg=_ANGLE,
            snr_db=_LEVEL,
            elevation_deg=number(-90, 90),
        ),
        0,
        128,
    ),
    impairments=table(
        phase_error_deg=number(0, 360),
        gain_error_db=number(0, 40),
        channel_phase_deg=list_of(_ANGLE, 0, 64),
        channel_gain_db=list_of(_LEVEL, 0, 64),
        channel_delay_samples=list_of(number(-100, 100), 0, 64),
        channel_noise_db=list_of(_LEVEL, 0, 64),
        band_noise_db={"type": "object", "additionalProperties": number(0, 200)},
        leakage_db=_LEVEL,
        dead_channels=_CHANNELS,
        dc_spur_db=_LEVEL,
        clipped_channels=_CHANNELS,
        delay_samples=number(0, 1e6),
        frequency_offset_hz=_OFFSET,
        clock_error_ppm=number(-1000, 1000),
        burst_frames=integer(1, 10**9),
        silence_samples=integer(0, 10**6),
        gaps=list_of(list_of(integer(1, 10**12), 2, 2, "[[sample, lost], ...]"), 0, 10_000),
        iq_image_db=number(-200, 0),
        coupling_db=number(-200, 0),
        noise_mixing=number(0, 10),
        angular_spread_deg=number(0, 90),
        near_field={"type": "boolean"},
        gain_step_db=number(-100, 100),
        gain_step_s=number(0, 1e9),
        gain_step_channels=_CHANNELS,
        spur_dbc=number(-200, -10),
        spur_hz=positive(1e9),
        hum_dbc=number(-200, -10),
        hum_hz=positive(1e9),
        transmitter_offset_hz=_OFFSET,
        packet_phase_deg=number(0, 180),
        packet_timing_samples=number(0, 1e3),
        lost_packet_share=number(0, 0.9),
    ),
)


def _placed(entries: list[dict[str, Any]], where: str) -> list[dict[str, Any]]:
    for index, entry in enumerate(entries, start=1):
        if "position_m" in entry and not {"angle_deg", "range_m", "elevation_deg"} & set(entry):
            x, y, z = [*entry.pop("position_m"), 0][:3]
            entry.update(
                angle_deg=math.degrees(math.atan2(x, y)),
                range_m=math.hypot(x, y, z),
                elevation_deg=math.degrees(math.atan2(z, math.hypot(x, y))),
            )
        if "position_m" in entry or "angle_deg" not in entry:
            raise HrfError(f"{where} #{index}: give either angle_deg and range_m, or position_m")
    return entries


@naming_arguments
def load_scene(scene: Scene | PathLike) -> Scene:
    """From a TOML file. A Scene passes through."""
    if isinstance(scene, Scene):
        return scene
    path = Path(scene)
    data = validate(read_toml(path), _SCHEMA, str(path))
    if not data:
        raise HrfError(f"{path}: it is empty; for noise alone, write [scene]")
    placed = {
        key: _placed(data.get(key, []), f"{path}: {key}") for key in ("target", "clutter", "user")
    }
    general = data.get("scene", {})
    if "beam_weights" in general:
        general["beam_weights"] = [complex(*pair) for pair in general["beam_weights"]]
    return Scene(
        targets=[Target(**entry) for entry in placed["target"]],
        users=[User(**entry) for entry in placed["user"]],
        clutter=[Target(**entry) for entry in placed["clutter"]],
        interferers=[Interferer(**entry) for entry in data.get("interferer", [])],
        walls=[Wall(**entry) for entry in data.get("wall", [])],
        bodies=[Body(**entry) for entry in data.get("body", [])],
        trees=[Tree(**entry) for entry in data.get("tree", [])],
        stations=read_stations(data.get("station", []), path),
        link=Link(**data.get("link", {})),
        impairments=Impairments(**data.get("impairments", {})),
        source=str(path),
        **general,
    )
