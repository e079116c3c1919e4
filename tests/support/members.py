"""An example of each class that a user's program can reach, for looking up its members."""

from dataclasses import is_dataclass
from unittest import mock

from gnuradio import hrf
from gnuradio.hrf.analysis.planning import PathLevel
from gnuradio.hrf.gui.screen import start_qt
from gnuradio.hrf.radio import driver

from support import scenes, stand_in
from support.files import ROOT
from support.radio_model import Behaviour

STORED = ROOT / "tests/released"
STATION = STORED / "version1/station.toml"


def _records():
    """A public dataclass stands for its instances, since it lists their fields."""
    public = {name: getattr(hrf, name) for name in hrf.__all__}
    folder = STORED / "version1_added/antennas"
    station = hrf.load_station(folder / "station.toml", calibration=folder / "swept.json")
    return {name: value for name, value in public.items() if is_dataclass(value)} | {
        "Band": station.bands[0],
        "ChannelResponse": station.calibration.channels[0],
        "Ofdm": station.ofdm,
        "PathLevel": PathLevel,
        "Quality": station.calibration.quality,
        "Response": station.responses_in_use[0],
        "SweepScore": station.calibration.sweep,
        "UsrpSettings": hrf.load_station(stand_in.station_data()).usrp,
    }


def _blocks(folder):
    scene = hrf.Scene([hrf.Target(20)], [hrf.User("ue1", -30)])
    calibrator = hrf.calibrator(STATION, folder / "calibration.json")
    return {
        "CovarianceSum": calibrator.total,
        "Estimator": hrf.Estimator(STATION),
        "SentSymbols": hrf.SentSymbols(),
        "Simulator": hrf.Simulator(STATION, scene),
        "beam_designer": hrf.beam_designer(scenes.station_data(), [(0, 20, 0)]),
        "beam_scanner": hrf.beam_scanner(scenes.station_data()),
        "calibrator": calibrator,
        "downlink_transmitter": hrf.downlink_transmitter(STATION),
        "estimator": hrf.estimator(STATION),
        "pilot_estimator": hrf.pilot_estimator(STATION),
        "receiver": hrf.receiver(STATION),
        "recorder": hrf.recorder(STATION, folder / "take"),
        "replay_source": hrf.replay_source(STATION, STORED / "version1/take.sigmf-meta"),
        "result_publisher": hrf.result_publisher("tcp://127.0.0.1:*"),
        "scene_source": hrf.scene_source(STATION, scene),
        "snapshot_source": hrf.snapshot_source,
        "uplink_transmitter": hrf.uplink_transmitter(STATION, "ue1"),
    }


def _radio():
    station = stand_in.station_data()
    with mock.patch.object(driver, "load_uhd", return_value=stand_in.make_uhd(Behaviour())):
        return {"usrp_source": hrf.usrp_source(station), "usrp_sink": hrf.usrp_sink(station)}


def _display():
    start_qt()
    display = hrf.display(STATION)
    plain, ranged = display.widget, hrf.display(STATION, ranges=True).widget
    moving = hrf.display(STATION, moving=True).widget
    return {
        "display": display,
        "owners": (ranged, moving),  # Qt deletes a panel's plot with its dashboard
        "Bearings": plain.bearings,
        "Dashboard": plain,
        "DopplerHistory": moving.doppler,
        "History": plain.history,
        "Labels": plain.bearings.labels,
        "Levels": plain.channels,
        "Notice": plain.channels.notice,
        "RangeAngleMap": ranged.spectrum,
        "RangeDopplerMap": moving.spectrum,
        "Spectrum": plain.spectrum,
        "TopView": ranged.bearings,
    }


def examples(folder):
    """By the names in released/members.txt. Blocks that write files do so in `folder`."""
    return _records() | _blocks(folder) | _radio() | _display()
