# SPDX-License-Identifier: GPL-3.0-or-later
"""Hybrid radar fusion: angles of targets and users from multi-channel OFDM.

The names here are the public interface. Each loads when first used, so that the command
starts quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "bounds.covariance_crb": ["Bound", "crb"],
    "analysis.planning": ["Plan", "plan"],
    "beams.design": ["Beam", "BeamSettings", "Sector", "design_beam"],
    "blocks.beams": ["beam_designer", "beam_scanner"],
    "station.background": ["Background"],
    "blocks.calibrator": ["calibrator"],
    "blocks.outputs": ["recorder", "result_publisher"],
    "blocks.transmitters": ["downlink_transmitter", "uplink_transmitter"],
    "station.calibration": ["Calibration"],
    "gui.display": ["display"],
    "offline.measurements": ["calibrate", "learn_background"],
    "radio.usrp": ["usrp_sink", "usrp_source"],
    "blocks.receiving": [
        "covariance",
        "estimator",
        "front_end",
        "ofdm_demux",
        "pilot_estimator",
        "receiver",
    ],
    "blocks.tracking": ["tracker"],
    "blocks.printer": ["result_printer"],
    "blocks.sources": ["replay_source", "scene_source", "snapshot_source"],
    "errors": ["HrfError", "HrfWarning"],
    "estimation.array_api": ["Estimator", "estimate"],
    "files": ["example_path"],
    "estimation.covariance_items": ["covariance_dtype"],
    "offline.replay": ["replay"],
    "results.result": ["Result", "TargetEstimate", "UserEstimate", "BistaticPath", "Track"],
    "simulation.scene": ["Impairments", "Interferer", "Link", "Scene", "Target", "User"],
    "simulation.scene_file": ["load_scene"],
    "simulation.simulator": ["Simulator", "Truth", "simulate"],
    "station.station": ["Station"],
    "station.station_file": ["load_station"],
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
