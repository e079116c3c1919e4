"""Takes gr-uhd's place, with its real value types. No device is ever looked for.

`python -m support.stand_in ARGS` runs the hrf command on it; HRF_STAND_IN sets its behaviour.
"""

import json
import os
import time
from fractions import Fraction
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import gr, hrf, uhd
from gnuradio.hrf.files import read_toml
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
    return data | {
        "usrp": {
            "args": "addr=127.0.0.1",
            "start_delay_s": 0.05,
            "timeout_s": 2,
            "lo_offset_hz": 40e6,
        }
        | usrp
    }


def b210_data(rate_hz=15.36e6, **usrp):
    """The ready station, sending its own downlink. None removes a key."""
    data = read_toml(Path(hrf.example_path("b210.toml")))
    data["radio"]["sample_rate_hz"] = rate_hz
    data["array"] = {"kind": "ula", "elements": 2, "spacing_wavelengths": 0.5}
    data["ofdm"] |= {"start_sample": 0, "frames_on_clock": True, "symbols_per_frame": 32}
    defaults = {"args": "addr=127.0.0.1", "start_delay_s": 0.05, "timeout_s": 2}
    data["usrp"] = scenes.without_none(data["usrp"] | defaults | usrp)
    del data["version"]
    return data


class _Device(gr.sync_block):
    def __init__(self, real_class, behaviour, arguments, inputs, outputs):
        check_call(real_class, "__init__", arguments)
        self.model, self._real_class = (
            RadioModel(behaviour, uhd.time_spec, arguments[0]),
            real_class,
        )
        super().__init__(
            "stand_in", [np.complex64] * inputs or None, [np.complex64] * outputs or None
        )
        self.channels = list(arguments[1].channels)
        self._direction, self._wire_format = "tx" if inputs else "rx", arguments[1].otw_format
        self.message_port_register_in(pmt.intern("command"))
        self.message_port_register_out(pmt.intern("async_msgs"))

    def start(self):
        """As in gr-uhd, where a refusal here hangs the scheduler."""
        if self._direction not in self.model.board.streamers:
            self.model.make_streamer(self._direction, len(self.channels), self._wire_format)
        return True

    def stop(self):
        while self.model.behaviour.never_stops and self.model.start_time:
            time.sleep(1)
        return True

    def _phasors(self):
        """Each channel's own phase."""
        _Device.opened += 1
        cycles = np.random.default_rng([_Device.opened, self.model.behaviour.seed]).random(
            (len(self.channels), 1)
        )
        return np.exp(2j * np.pi * cycles * self.model.behaviour.random_phases)

    opened = 0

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
        self._air, self._phases = iq, self._phasors()
        self._overflows, self._tick, self._iq = list(behaviour.overflows), None, None

    def start(self):
        self._tick = self.model.board.sent = None
        return super().start()

    def _listen(self):
        """The loop as samples taken from this tick on show it; None until something is sent."""
        behaviour, model, air = self.model.behaviour, self.model, self._air
        early = self._tick % model.decimation / model.decimation
        if behaviour.reflector:
            if model.board.sent is None:
                return None
            (first_tick, frames), (angle_deg, range_m) = model.board.sent, behaviour.reflector
            towards = scenes.line_steering(len(self.channels), [angle_deg])
            air = towards @ towards[: len(frames)].T @ frames / 10
            air = air + scenes.gaussian(np.random.default_rng(0), *air.shape) / 1000
            early -= first_tick % (model.decimation * air.shape[1]) / model.decimation
            early -= behaviour.round_trip_samples
            early -= 2 * range_m / scenes.LIGHT_SPEED_MPS * model.rate_hz
        if early:
            air = np.fft.ifft(
                np.fft.fft(air) * np.exp(2j * np.pi * early * np.fft.fftfreq(air.shape[1]))
            )
        heard = air[self.channels] * self._phases
        if behaviour.image_db is not None:
            heard = heard + 10 ** (behaviour.image_db / 20) * heard.conj()
        return heard.astype(np.complex64)

    def _tag(self, outputs):
        seconds, rest = divmod(self._tick / Fraction(self.model.board.clock_hz), 1)
        time_value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(float(rest)))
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
        model = self.model
        if self._tick is None:
            start = model.start_time or model.get_time_now(0)
            if abs(start.get_real_secs() - model.get_time_now(0).get_real_secs()) > 100:
                time.sleep(0.02)  # that time has passed, or is years off
                return 0
            self._tick, self._iq = model.ticks(start.get_full_secs(), start.get_frac_secs()), None
        if self._overflows and self._overflows[0][0] == written:
            self._tick += round(self._overflows.pop(0)[1] * model.decimation)
            self._iq = None
        if self._iq is None:
            self._iq, model.retuned = self._listen(), True
        if self._iq is None:
            time.sleep(0.005)
            return 0
        if model.retuned:
            model.retuned = False
            self._tag(outputs)
        first = self._tick // model.decimation % self._iq.shape[1]
        count = min(
            len(outputs[0]),
            PACKET_SAMPLES,
            self._iq.shape[1] - first,
            *(at - written for at, _ in self._overflows[:1]),
        )
        for output, channel in zip(outputs, self._iq, strict=True):
            output[:count] = channel[first : first + count]
        self._tick += count * model.decimation
        time.sleep(count / behaviour.samples_per_s)
        return count


class Sink(_Device):
    def __init__(self, behaviour, *arguments):
        super().__init__(uhd.usrp_sink, behaviour, arguments, len(arguments[1].channels), 0)
        behaviour.calls.append(("usrp_sink",))
        self.tags, self._phases, self._pieces = [], self._phasors(), None

    def start(self):
        self.model.start_burst()
        return super().start()

    def stop(self):
        self.model.end_burst()
        return super().stop()

    def work(self, inputs, _):
        tags = self.get_tags_in_window(0, 0, len(inputs[0]))
        self.tags += tags
        block = np.array(inputs)
        for tag in tags:
            if str(tag.key) == "tx_time":
                self._first_tick, self._pieces = (
                    self.model.burst_tick(*pmt.to_python(tag.value)),
                    [],
                )
                block = block[:, tag.offset - self.nitems_read(0) :]
        if self._pieces is not None and (length := self.model.behaviour.frame_samples):
            self._pieces.append(block * self._phases)
            if sum(piece.shape[1] for piece in self._pieces) >= length:
                self.model.board.sent = self._first_tick, np.hstack(self._pieces)[:, :length]
                self._pieces = None
                if path := self.model.behaviour.sent_file:
                    np.save(path, self.model.board.sent[1])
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
