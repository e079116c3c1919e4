"""How a USRP behaves, whichever binding drives it. Methods have gr-uhd's names."""

import time
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np


@dataclass
class Behaviour:
    boards: int = 1
    master_clock_hz: float = 122.88e6
    missing: bool = False
    unlocked: str = ""
    """The sensor that never locks."""
    silent_after: int | None = None
    random_phases: bool = False
    overflows: list = field(default_factory=list)
    """(sample, lost)."""
    samples_per_s: float = 3e6
    calls: list = field(default_factory=list)


class RadioModel:
    def __init__(self, behaviour, time_spec):
        if behaviour.missing:
            raise RuntimeError(
                "LookupError: KeyError: No devices found for ----->\nEmpty Device Address"
            )
        self.behaviour, self._time_spec = behaviour, time_spec
        self.rate_hz, self.frequencies_hz, self.gains_db = 1e6, {}, {}
        self.start_time, self.retuned, self._clock_offset_s = None, False, 0.0

    def get_num_mboards(self):
        return self.behaviour.boards

    def get_clock_rate(self, _):
        return self.behaviour.master_clock_hz

    def set_samp_rate(self, rate_hz):
        self.rate_hz = self.behaviour.master_clock_hz / max(
            round(self.behaviour.master_clock_hz / rate_hz), 1
        )

    def get_samp_rate(self):
        return self.rate_hz

    def set_center_freq(self, request, channel):
        tuned_hz = self.frequencies_hz[channel] = float(np.clip(request.target_freq, 10e6, 6e9))
        self.retuned = True
        return SimpleNamespace(actual_rf_freq=tuned_hz + 1234, actual_dsp_freq=1234.0)

    def get_center_freq(self, channel):
        return self.frequencies_hz[channel]

    def set_gain(self, gain_db, channel):
        self.gains_db[channel] = min(gain_db, 76)

    def get_gain(self, channel):
        return self.gains_db[channel]

    def set_time_now(self, moment, _=0):
        self._clock_offset_s = moment.get_real_secs() - time.time()

    set_time_unknown_pps = set_time_now

    def get_time_now(self, _):
        return self._time_spec(time.time() + self._clock_offset_s)

    def set_start_time(self, moment):
        self.start_time = moment

    def get_sensor_names(self, _):
        return ["ref_locked", "lo_locked"]

    def get_sensor(self, name, _):
        return SimpleNamespace(to_bool=lambda: name != self.behaviour.unlocked)

    get_mboard_sensor_names, get_mboard_sensor = get_sensor_names, get_sensor

    def get_usrp_info(self, _):
        return {"mboard_id": "stand-in", "mboard_serial": "0001"}

    def call(self, name, *arguments):
        """A setter that is not modelled only goes on record."""
        self.behaviour.calls.append((name, *arguments))
        return getattr(self, name)(*arguments) if hasattr(self, name) else None
