"""Bands with data, from senders on their own clocks: plain NumPy and stock constellations."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
from gnuradio import blocks, digital, gr, hrf

from support.flowgraphs import feed, receive

SIZE, PREFIX, SYMBOLS, WIDTH, RATE_HZ, CARRIER_HZ, LIGHT_MPS = (
    256,
    64,
    32,
    32,
    61.44e6,
    24e9,
    299792458,
)
STEP = SIZE + PREFIX
FRAME = SYMBOLS * STEP
FIRST = {"dl": -92, "ue1": -54, "ue2": 2, "ue3": 40, "ue4": 78}
USERS_DEG = {"ue1": -10, "ue2": -24, "ue3": -38, "ue4": -52}
TARGETS = [(12, 36, 10), (41, 70, -20)]  # degrees, metres, m/s
_LEVELS = np.arange(-7, 8, 2)
POINTS = {
    "bpsk": np.array(digital.constellation_bpsk().points()),
    "qpsk": np.array(digital.constellation_qpsk().points()),
    "16qam": np.array(digital.constellation_16qam().points()),
    "64qam": (_LEVELS[:, None] + 1j * _LEVELS).ravel(),
}
POINTS = {name: points / np.sqrt(np.mean(abs(points) ** 2)) for name, points in POINTS.items()}


def station(modulation=None, downlink=None, comb=False, **ofdm):
    """The example's. A comb is a pilot on every eighth subcarrier."""
    bands = []
    for seed, (name, first) in enumerate(FIRST.items(), 1):
        band = {"name": name, "role": "downlink" if name == "dl" else "uplink", "pilot_seed": seed}
        band["subcarriers"] = [[first, first + WIDTH - 1]]
        if carried := downlink if name == "dl" else modulation:
            band["modulation"] = carried
            band |= {"pilot_subcarriers": [[first + 3, first + WIDTH - 1, 8]]} if comb else {}
        bands.append(band)
    grid = {"fft_size": SIZE, "cp_length": PREFIX, "symbols_per_frame": SYMBOLS, "start_sample": 0}
    return {
        "radio": {"carrier_hz": CARRIER_HZ, "sample_rate_hz": RATE_HZ},
        "array": {"kind": "ula", "elements": 8, "spacing_wavelengths": 0.5, "narrowband": True},
        "ofdm": grid | ofdm,
        "band": bands,
    }


def pilots(name):
    seed = list(FIRST).index(name) + 1
    digest = hashlib.shake_256(f"gr-hrf pilots {seed} 0".encode()).digest(SYMBOLS * WIDTH)
    return np.exp(0.5j * np.pi * (np.frombuffer(digest, np.uint8) % 4 + 0.5)).reshape(SYMBOLS, -1)


def excess_m(name, angle_deg, range_m):
    user, target = (
        100 * np.exp(1j * np.radians(USERS_DEG[name])),
        range_m * np.exp(1j * np.radians(angle_deg)),
    )
    return abs(target - user) + range_m - 100


@dataclass
class Clock:
    late_samples: float = 0
    ppm: float = 0
    offset_subcarriers: float = 0
    is_on: object = None
    """A function of the sender's frame numbers."""


def loose_clocks(seed):
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1, 1], (4, 2))
    return {
        name: Clock(-rng.uniform(0, FRAME), 5 * a, 0.2 * b)
        for name, (a, b) in zip(USERS_DEG, signs, strict=True)
    }


@dataclass
class Air:
    """Levels are on one antenna and subcarrier, over the noise."""

    modulation: str | None = None
    downlink: str | None = None
    comb: bool = False
    echo_db: float = -18
    direct_db: float = 20
    clocks: dict = field(default_factory=dict)
    frames: int = 8
    seed: int = 0

    def __post_init__(self):
        rng, self.sent = np.random.default_rng([self.seed, 1]), {}
        self.is_data = ~(self.comb & (np.arange(WIDTH) % 8 == 3))
        for name in FIRST:
            carried = self.downlink if name == "dl" else self.modulation
            known = np.tile(pilots(name), (self.frames + 3, 1, 1))
            self.sent[name] = (
                np.where(self.is_data, rng.choice(POINTS[carried], known.shape), known)
                if carried
                else known
            )
        noise = np.random.default_rng(self.seed).standard_normal((8, self.frames * FRAME, 2))
        self.iq = (noise.view(complex)[..., 0] / 2**0.5).astype(np.complex64)
        for name in FIRST:
            if name != "dl":
                self.add(name, USERS_DEG[name], self.direct_db, 100, 0)
            for angle_deg, range_m, rate_mps in TARGETS:
                path_m = 2 * range_m if name == "dl" else 100 + excess_m(name, angle_deg, range_m)
                self.add(name, angle_deg, self.echo_db, path_m, rate_mps * (1 + (name == "dl")))

    def add(self, name, angle_deg, level_db, path_m, rate_mps):
        clock, samples = self.clocks.get(name, Clock()), np.arange(self.iq.shape[1])
        sent_at = (
            samples * (1 + 1e-6 * clock.ppm) - clock.late_samples - path_m / LIGHT_MPS * RATE_HZ
        )
        symbols = (sent_at // STEP).astype(int)
        cycles = (sent_at - symbols * STEP - PREFIX) / SIZE
        phasor, wave = (
            np.exp(2j * np.pi * cycles).astype(np.complex64),
            np.zeros(len(sent_at), np.complex64),
        )
        for values in self.sent[name].reshape(-1, WIDTH).T[::-1].astype(np.complex64):
            wave = wave * phasor + values[symbols]
        shift = clock.offset_subcarriers / SIZE - rate_mps * CARRIER_HZ / LIGHT_MPS / RATE_HZ
        wave = wave * np.exp(2j * np.pi * (FIRST[name] * cycles + shift * samples + path_m))
        wave *= (symbols >= 0) & (clock.is_on(symbols // SYMBOLS) if clock.is_on else True)
        response = np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(angle_deg)))
        self.iq += np.outer(
            (10 ** (level_db / 20) / SIZE**0.5 * response).astype("c8"), wave.astype("c8")
        )

    @property
    def station(self):
        return station(self.modulation, self.downlink, self.comb)

    def reference(self):
        sent = hrf.SentSymbols()
        for frame, values in enumerate(self.sent["dl"]):
            sent.add(frame * FRAME / RATE_HZ, values)
        return sent

    def results(self, **options):
        options = {"method": "pilot-ml", "sent": self.reference()} | options
        return receive(self.station, self.iq, **options)

    def symbols(self, name):
        """What comes out, as (frame, data symbol), and the tags."""
        flowgraph, block, sink = (
            gr.top_block(),
            hrf.data_receiver(self.station, name),
            blocks.vector_sink_c(),
        )
        feed(flowgraph, self.iq, block)
        flowgraph.connect(block, sink)
        flowgraph.run()
        return np.reshape(sink.data(), (-1, SYMBOLS * self.is_data.sum())), sink.tags()

    def data(self, name):
        return self.sent[name][:, :, self.is_data].reshape(self.frames + 3, -1)


def decided(values, modulation):
    points = POINTS[modulation]
    return points[np.argmin(abs(values[..., None] - points), axis=-1)]


@dataclass
class Score:
    found: float
    false: float
    angle_mse: float
    excess_mse: float
    paths: float
    """Bistatic ones, in a result."""


def score(results):
    errors_deg, errors_m = [], []
    for result in results:
        for angle_deg, range_m, _ in TARGETS:
            near = [target for target in result.targets if abs(target.angle_deg - angle_deg) < 3]
            if near:
                errors_deg.append(near[0].angle_deg - angle_deg)
                errors_m += [
                    echo.excess_path_m - excess_m(echo.band, angle_deg, range_m)
                    for echo in near[0].bistatic
                ]
    return Score(
        len(errors_deg) / len(results) / len(TARGETS),
        (sum(len(result.targets) for result in results) - len(errors_deg)) / len(results),
        np.mean(np.square(errors_deg)),
        np.mean(np.square(errors_m)) if errors_m else np.nan,
        len(errors_m) / len(results),
    )
