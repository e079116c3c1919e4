"""Takes gr-uhd's place, with its real value types. No device is ever looked for.

`python -m support.stand_in ARGS` runs the hrf command on it; HRF_STAND_IN sets its behaviour.
"""

import json
import os
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import gr, hrf, uhd
from gnuradio.hrf.radio import driver

from . import scenes
from .radio_model import Behaviour, RadioModel
from .signatures import check_call

LOOP_FRAMES = 8
PACKET_SAMPLES = 8000


def station_data(ofdm=None, **usrp):
    """The paper's numerology, behind a converter."""
    data = scenes.station_data(ofdm={"frames_on_clock": True} | (ofdm or {}))
    data["radio"]["tuned_hz"] = 3e9
    return data | {"usrp": {"args": "addr=127.0.0.1", "start_delay_s": 0.05, "timeout_s": 2} | usrp}


class _Device(gr.sync_block):
    def __init__(self, real_class, behaviour, arguments, inputs, outputs):
        check_call(real_class, "__init__", arguments)
        self.model, self._real_class = RadioModel(behaviour, uhd.time_spec), real_class
        super().__init__(
            "stand_in", [np.complex64] * inputs or None, [np.complex64] * outputs or None
        )
        self.channels = list(arguments[1].channels)
        self.message_port_register_in(pmt.intern("command"))
        self.message_port_register_out(pmt.intern("async_msgs"))

    def __getattr__(self, name):
        if (
            name.startswith("_")
            or not hasattr(self._real_class, name)
            or hasattr(gr.block, name)
            or name == "gateway"
        ):
            return super().__getattr__(name)

        def checked(*arguments):
            check_call(self._real_class, name, arguments)
            return self.model.call(name, *arguments)

        return checked


class Source(_Device):
    """Loops `iq`, in step with its own clock."""

    def __init__(self, behaviour, iq, *arguments):
        super().__init__(uhd.usrp_source, behaviour, arguments, 0, len(arguments[1].channels))
        self._iq = iq[self.channels]
        if behaviour.random_phases:
            turns = np.random.default_rng(Source.runs).random((len(self._iq), 1))
            self._iq = (self._iq * np.exp(2j * np.pi * turns)).astype(np.complex64)
        Source.runs += 1
        self._overflows, self._tick = list(behaviour.overflows), None

    runs = 0

    def _tag(self, outputs):
        seconds, rest = divmod(self._tick, round(self.model.rate_hz))
        time_value = pmt.make_tuple(
            pmt.from_uint64(seconds), pmt.from_double(rest / self.model.rate_hz)
        )
        for port in range(len(outputs)):
            rate, frequency = map(
                pmt.from_double, (self.model.rate_hz, self.model.frequencies_hz[port])
            )
            for key, value in (("rx_time", time_value), ("rx_rate", rate), ("rx_freq", frequency)):
                self.add_item_tag(port, self.nitems_written(0), pmt.intern(key), value)

    def work(self, _, outputs):
        behaviour, written = self.model.behaviour, self.nitems_written(0)
        if behaviour.silent_after is not None and written >= behaviour.silent_after:
            time.sleep(0.02)
            return 0
        tag_now, self.model.retuned = self.model.retuned, False
        if self._tick is None:
            start = self.model.start_time or self.model.get_time_now(0)
            self._tick = start.get_full_secs() * round(self.model.rate_hz) + start.get_tick_count(
                self.model.rate_hz
            )
        if self._overflows and self._overflows[0][0] == written:
            self._tick, tag_now = self._tick + self._overflows.pop(0)[1], True
        if tag_now:
            self._tag(outputs)
        first = self._tick % self._iq.shape[1]
        count = min(
            len(outputs[0]),
            PACKET_SAMPLES,
            self._iq.shape[1] - first,
            *(at - written for at, _ in self._overflows[:1]),
        )
        for output, channel in zip(outputs, self._iq, strict=True):
            output[:count] = channel[first : first + count]
        self._tick += count
        time.sleep(count / behaviour.samples_per_s)
        return count


class Sink(_Device):
    def __init__(self, behaviour, *arguments):
        super().__init__(uhd.usrp_sink, behaviour, arguments, len(arguments[1].channels), 0)
        behaviour.calls.append(("usrp_sink",))
        self.tags = []

    def work(self, inputs, _):
        self.tags += self.get_tags_in_window(0, 0, len(inputs[0]))
        time.sleep(len(inputs[0]) / self.model.behaviour.samples_per_s)
        return len(inputs[0])


def make_uhd(behaviour, iq=None):
    if iq is None:
        iq = (
            hrf.Simulator(scenes.station_data(), scenes.scene(direct_path_db=40)).iq(LOOP_FRAMES)
            / 1000
        )
    types = {
        name: getattr(uhd, name) for name in ("stream_args", "tune_request", "time_spec", "ALL_LOS")
    }
    return SimpleNamespace(
        usrp_source=partial(Source, behaviour, iq), usrp_sink=partial(Sink, behaviour), **types
    )


def install_from_environment():
    settings = json.loads(os.environ.get("HRF_STAND_IN", "{}"))
    iq_path = settings.pop("iq", None)
    stand_in = make_uhd(Behaviour(**settings), iq_path and np.load(Path(iq_path)))
    driver.load_uhd = lambda: stand_in


if __name__ == "__main__":
    from gnuradio.hrf.cli.main import main

    install_from_environment()
    main()
