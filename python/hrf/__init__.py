# SPDX-License-Identifier: GPL-3.0-or-later
"""Hybrid radar fusion: angles of targets and users from multi-channel OFDM.

The names here are the public interface. Each loads when first used, so that the command
starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Type checkers cannot follow `__getattr__`, so they get the names of `_EXPORTS` from here.
if TYPE_CHECKING:
    from .analysis.planning import Plan as Plan
    from .analysis.planning import plan as plan
    from .beams.design import Beam as Beam
    from .beams.design import BeamSettings as BeamSettings
    from .beams.design import Sector as Sector
    from .beams.design import design_beam as design_beam
    from .blocks.beams import beam_designer as beam_designer
    from .blocks.beams import beam_scanner as beam_scanner
    from .blocks.calibrator import calibrator as calibrator
    from .blocks.data import data_receiver as data_receiver
    from .blocks.data import equaliser as equaliser
    from .blocks.outputs import recorder as recorder
    from .blocks.outputs import result_publisher as result_publisher
    from .blocks.packets import packet_estimator as packet_estimator
    from .blocks.packets import packet_source as packet_source
    from .blocks.printer import result_printer as result_printer
    from .blocks.receiving import covariance as covariance
    from .blocks.receiving import estimator as estimator
    from .blocks.receiving import front_end as front_end
    from .blocks.receiving import ofdm_demux as ofdm_demux
    from .blocks.receiving import pilot_estimator as pilot_estimator
    from .blocks.receiving import receiver as receiver
    from .blocks.scene_channel import scene_channel as scene_channel
    from .blocks.site_tracking import site_tracker as site_tracker
    from .blocks.sources import replay_source as replay_source
    from .blocks.sources import scene_source as scene_source
    from .blocks.sources import snapshot_source as snapshot_source
    from .blocks.tracking import tracker as tracker
    from .blocks.transmitters import downlink_transmitter as downlink_transmitter
    from .blocks.transmitters import uplink_transmitter as uplink_transmitter
    from .bounds.covariance_crb import Bound as Bound
    from .bounds.covariance_crb import crb as crb
    from .errors import HrfError as HrfError
    from .errors import HrfWarning as HrfWarning
    from .estimation.array_api import Estimator as Estimator
    from .estimation.array_api import estimate as estimate
    from .estimation.covariance_items import covariance_dtype as covariance_dtype
    from .files import example_path as example_path
    from .gui.display import display as display
    from .gui.site_window import site_display as site_display
    from .offline.measurements import calibrate as calibrate
    from .offline.measurements import learn_background as learn_background
    from .offline.replay import replay as replay
    from .radio.usrp import usrp_sink as usrp_sink
    from .radio.usrp import usrp_source as usrp_source
    from .results.result import BistaticPath as BistaticPath
    from .results.result import Echo as Echo
    from .results.result import ImageEstimate as ImageEstimate
    from .results.result import Result as Result
    from .results.result import TargetEstimate as TargetEstimate
    from .results.result import Track as Track
    from .results.result import UserEstimate as UserEstimate
    from .results.site_tracks import SiteRecord as SiteRecord
    from .results.site_tracks import SiteTrack as SiteTrack
    from .simulation.scene import Body as Body
    from .simulation.scene import Impairments as Impairments
    from .simulation.scene import Interferer as Interferer
    from .simulation.scene import Link as Link
    from .simulation.scene import Scene as Scene
    from .simulation.scene import Target as Target
    from .simulation.scene import Tree as Tree
    from .simulation.scene import User as User
    from .simulation.scene import Wall as Wall
    from .simulation.scene_file import load_scene as load_scene
    from .simulation.simulator import Simulator as Simulator
    from .simulation.simulator import Truth as Truth
    from .simulation.simulator import simulate as simulate
    from .station.background import Background as Background
    from .station.calibration import Calibration as Calibration
    from .station.sent_symbols import SentSymbols as SentSymbols
    from .station.site import Site as Site
    from .station.site import load_site as load_site
    from .station.station import Station as Station
    from .station.station_file import load_station as load_station
    from .tracking.site_tracker import SiteTracker as SiteTracker

_EXPORTS = {
    "analysis.planning": ["Plan", "plan"],
    "beams.design": ["Beam", "BeamSettings", "Sector", "design_beam"],
    "blocks.beams": ["beam_designer", "beam_scanner"],
    "blocks.calibrator": ["calibrator"],
    "blocks.data": ["data_receiver", "equaliser"],
    "blocks.outputs": ["recorder", "result_publisher"],
    "blocks.packets": ["packet_estimator", "packet_source"],
    "blocks.printer": ["result_printer"],
    "blocks.receiving": [
        "covariance",
        "estimator",
        "front_end",
        "ofdm_demux",
        "pilot_estimator",
        "receiver",
    ],
    "blocks.scene_channel": ["scene_channel"],
    "blocks.site_tracking": ["site_tracker"],
    "blocks.sources": ["replay_source", "scene_source", "snapshot_source"],
    "blocks.tracking": ["tracker"],
    "blocks.transmitters": ["downlink_transmitter", "uplink_transmitter"],
    "bounds.covariance_crb": ["Bound", "crb"],
    "errors": ["HrfError", "HrfWarning"],
    "estimation.array_api": ["Estimator", "estimate"],
    "estimation.covariance_items": ["covariance_dtype"],
    "files": ["example_path"],
    "gui.display": ["display"],
    "gui.site_window": ["site_display"],
    "offline.measurements": ["calibrate", "learn_background"],
    "offline.replay": ["replay"],
    "radio.usrp": ["usrp_sink", "usrp_source"],
    "results.result": [
        "BistaticPath",
        "Echo",
        "ImageEstimate",
        "Result",
        "TargetEstimate",
        "Track",
        "UserEstimate",
    ],
    "results.site_tracks": ["SiteRecord", "SiteTrack"],
    "simulation.scene": [
        "Body",
        "Impairments",
        "Interferer",
        "Link",
        "Scene",
        "Target",
        "Tree",
        "User",
        "Wall",
    ],
    "simulation.scene_file": ["load_scene"],
    "simulation.simulator": ["Simulator", "Truth", "simulate"],
    "station.background": ["Background"],
    "station.calibration": ["Calibration"],
    "station.sent_symbols": ["SentSymbols"],
    "station.site": ["Site", "load_site"],
    "station.station": ["Station"],
    "station.station_file": ["load_station"],
    "tracking.site_tracker": ["SiteTracker"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
