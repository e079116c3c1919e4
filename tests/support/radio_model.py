"""How a USRP behaves, whichever binding drives it. Methods have gr-uhd's names."""

import math
import re
import time
from dataclasses import dataclass, field
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

N3XX_PAIRS = {("internal",) * 2, ("external",) * 2, ("gpsdo",) * 2, ("external", "internal")}


@dataclass
class Board:
    """What a source and a sink on one radio share."""

    clock_hz: float
    has_automatic_clock: bool
    clock_offset_s: float = 0.0
    sources: tuple = ("internal", "internal")
    streamers: dict = field(default_factory=dict)
    """Channels, by direction."""
    sent: tuple | None = None
    """A burst's first tick, and its first frame on each channel."""
    has_cached_start: bool = False
    is_in_burst: bool = False


@dataclass
class Behaviour:
    """The UHD 4.3 source that each point was checked against is named beside it."""

    model: str = "stand-in"
    """Or B210 or n310."""
    boards: int = 1
    boards_with_pps: int = 8
    subdev: str = "A:0 A:1 B:0 B:1 C:0 C:1 D:0 D:1"
    master_clock_hz: float = 122.88e6
    missing: bool = False
    unlocked: str = ""
    """The sensor that never locks."""
    silent_after: int | None = None
    never_stops: bool = False
    random_phases: bool = False
    """Of the receive and the transmit channels."""
    seed: int = 0
    image_db: float | None = None
    reflector: tuple | None = None
    """Angle and range. With it, the radio hears only the echo of what it sends."""
    frame_samples: int = 0
    """Set it, and the sink keeps each burst's first frame, in `sent_file` too."""
    sent_file: str = ""
    round_trip_samples: float = 0.0
    overflows: list = field(default_factory=list)
    """(sample, lost). The loss is a whole number of ticks, not of samples."""
    samples_per_s: float = 3e6
    calls: list = field(default_factory=list)
    board: Board | None = None


class RadioModel:
    def __init__(self, behaviour, time_spec, device_args=""):
        if behaviour.missing:
            raise RuntimeError(
                "LookupError: KeyError: No devices found for ----->\nEmpty Device Address"
            )
        self.behaviour, self._time_spec = behaviour, time_spec
        self.rate_hz, self.frequencies_hz, self.gains_db = 1e6, {}, {}
        self.start_time, self.retuned, self._is_b210 = None, False, behaviour.model == "B210"
        if behaviour.board is None:
            stated = re.search(r"master_clock_rate=([^,]+)", device_args)
            clock_hz = self._synthesised(float(stated[1]) if stated else 16e6)
            master_hz = clock_hz if self._is_b210 else behaviour.master_clock_hz
            behaviour.board = Board(master_hz, self._is_b210 and not stated)
        self.board = behaviour.board

    @staticmethod
    def _synthesised(clock_hz):
        """ad9361_device.cpp: a fractional PLL on 40 MHz, with a modulus of 2088960."""
        step_hz = 40e6 / 2088960 / 2 ** math.floor(math.log2(1430e6 / clock_hz))
        return round(clock_hz / step_hz) * step_hz

    def _change_clock(self, clock_hz):
        """The time is a count of ticks, so it jumps."""
        now_s, new_hz = time.time() + self.board.clock_offset_s, self._synthesised(clock_hz)
        self.board.clock_offset_s += now_s * (self.board.clock_hz / new_hz - 1)
        self.board.clock_hz = new_hz

    def _choose_clock(self, rate_hz, channels):
        """b200_io_impl.cpp, set_auto_tick_rate."""
        if self.board.has_automatic_clock:
            doublings = math.floor(math.log2(61.44e6 / channels / rate_hz + 1e-6))
            self._change_clock(round(rate_hz) * 2**doublings)

    def set_clock_rate(self, clock_hz, _):
        self.board.has_automatic_clock = False
        self._change_clock(clock_hz)

    def make_streamer(self, direction, channels, wire_format):
        self._choose_clock(self.rate_hz, channels)
        if self.behaviour.model == "n310" and wire_format != "sc16":
            raise RuntimeError("LookupError: KeyError: Cannot find a conversion routine")
        if self._is_b210 and sum((self.board.streamers | {direction: channels}).values()) == 3:
            # b200_impl.cpp, update_enables
            raise RuntimeError("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible")
        self.board.streamers[direction] = channels

    def start_burst(self):
        self.board.has_cached_start = True

    def end_burst(self):
        """tx_streamer_impl.hpp: a cached start replaces the next packet's end of burst.

        A B210's super_send_packet_handler.hpp keeps it for a packet that has samples.
        """
        self.board.is_in_burst = self.board.has_cached_start and not self._is_b210
        self.board.has_cached_start = False

    def burst_tick(self, seconds, fraction_s):
        """The FPGA heeds only a burst's first time stamp, so an open burst just goes on."""
        self.board.has_cached_start = False
        now = self.get_time_now(0)
        moment = (
            (now.get_full_secs(), now.get_frac_secs())
            if self.board.is_in_burst
            else (seconds, fraction_s)
        )
        return self.ticks(*moment)

    def get_subdev_spec(self, _):
        return self.behaviour.subdev

    def get_num_mboards(self):
        return self.behaviour.boards

    def get_clock_rate(self, _):
        return self.board.clock_hz

    def set_samp_rate(self, rate_hz):
        self._choose_clock(rate_hz, 1)
        self.decimation = max(round(self.board.clock_hz / rate_hz), 1)
        self.rate_hz = self.board.clock_hz / self.decimation

    def get_samp_rate(self):
        return self.rate_hz

    def _set_sources(self, pair, changed):
        """n3xx.py: the other source follows where the pair is invalid."""
        is_valid = self.behaviour.model != "n310" or pair in N3XX_PAIRS
        assert not self.board.streamers or self.board.sources == pair, (
            "multi_usrp.hpp: sources first"
        )
        self.board.sources = pair if is_valid else (changed, changed)

    def set_clock_source(self, name, _):
        self._set_sources((name, self.board.sources[1]), name)

    def set_time_source(self, name, _):
        self._set_sources((self.board.sources[0], name), name)

    def get_clock_source(self, _):
        return self.board.sources[0]

    def get_time_source(self, _):
        return self.board.sources[1]

    def ticks(self, seconds, fraction_s):
        """time_spec.cpp, to_ticks: commands run on the master clock, not on the samples."""
        return round((seconds + Fraction(fraction_s)) * Fraction(self.board.clock_hz))

    def set_center_freq(self, request, channel):
        tuned_hz = self.frequencies_hz[channel] = float(np.clip(request.target_freq, 10e6, 6e9))
        self.retuned = True
        return SimpleNamespace(actual_rf_freq=tuned_hz + 1234, actual_dsp_freq=1234.0)

    def get_center_freq(self, channel):
        """The last request, even where another channel has since moved their oscillator."""
        return self.frequencies_hz[channel]

    def set_gain(self, gain_db, channel):
        self.gains_db[channel] = min(gain_db, 76)

    def get_gain(self, channel):
        return self.gains_db[channel]

    def set_time_now(self, moment, _=0):
        self.board.clock_offset_s = moment.get_real_secs() - time.time()

    set_time_unknown_pps = set_time_now

    def get_time_now(self, board):
        if board >= self.behaviour.boards_with_pps:
            return self._time_spec(1.0)
        return self._time_spec(time.time() + self.board.clock_offset_s)

    def set_start_time(self, moment):
        self.start_time = moment

    def get_sensor_names(self, _):
        return ["ref_locked", "lo_locked"]

    def get_sensor(self, name, _):
        return SimpleNamespace(to_bool=lambda: name != self.behaviour.unlocked)

    get_mboard_sensor_names, get_mboard_sensor = get_sensor_names, get_sensor

    def get_usrp_info(self, _):
        return {"mboard_id": self.behaviour.model, "mboard_serial": "0001"}

    def call(self, name, *arguments):
        """A setter that is not modelled only goes on record."""
        self.behaviour.calls.append((name, *arguments))
        return getattr(self, name)(*arguments) if hasattr(self, name) else None
