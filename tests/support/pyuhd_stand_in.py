"""Runs the doctor's probe with pyuhd's device replaced. No device is ever looked for."""

import json
import os

import numpy as np
import uhd
from gnuradio.hrf.radio import probe

from .radio_model import Behaviour, RadioModel
from .signatures import check_call

SETTINGS = json.loads(os.environ.get("HRF_STAND_IN", "{}"))
WANDER_DEG = SETTINGS.pop("wander_deg", 0)
SECOND_CARRIER = SETTINGS.pop("second_carrier", 64)
"""Its first channel."""
RENAMED = {
    "set_rx_freq": "set_center_freq",
    "get_rx_freq": "get_center_freq",
    "get_rx_rate": "get_samp_rate",
    "set_rx_rate": "set_samp_rate",
    "set_master_clock_rate": "set_clock_rate",
    "get_usrp_rx_info": "get_usrp_info",
    "get_master_clock_rate": "get_clock_rate",
}


class Streamer:
    def issue_stream_cmd(self, command):
        check_call(uhd.usrp.RXStreamer, "issue_stream_cmd", [command])
        assert not command.stream_now

    def recv(self, samples, *rest):
        check_call(uhd.usrp.RXStreamer, "recv", [samples, *rest])
        samples[:] = 0.1 * np.exp(0.1j * np.arange(samples.shape[1]))
        samples[SECOND_CARRIER:] = samples[SECOND_CARRIER:].conj()
        samples[-1] *= np.exp(1j * np.radians(WANDER_DEG) * np.linspace(0, 1, samples.shape[1]))
        return samples.shape[1]


class Device:
    def __init__(self, device_args):
        self._model = RadioModel(Behaviour(**SETTINGS), uhd.types.TimeSpec, device_args)

    def __getattr__(self, name):
        def checked(*arguments):
            check_call(uhd.libpyuhd.usrp.multi_usrp, name, arguments)
            if name == "get_rx_stream":
                self._model.make_streamer("rx", len(arguments[0].channels), arguments[0].otw_format)
            if name in ("get_rx_stream", "get_rx_num_channels"):
                return Streamer() if arguments else 8
            if name == "get_rx_subdev_spec":
                return uhd.usrp.SubdevSpec(self._model.behaviour.subdev)
            kept = arguments[:-1] if name.endswith("rx_rate") else arguments
            return self._model.call(RENAMED.get(name, name.replace("_rx_", "_")), *kept)

        return checked


if __name__ == "__main__":
    uhd.usrp.MultiUSRP = Device
    probe.main()
