"""Ray-traced streets as snapshots and as IQ, scored by the set's own rule."""

import functools
import runpy
from dataclasses import dataclass, field

import numpy as np
from gnuradio import hrf
from gnuradio.hrf.files import read_toml
from gnuradio.hrf.station.pilots import band_pilots

from . import scenes
from .files import DATA
from .flowgraphs import receive

FOLDER = DATA / "streets"
LAYOUTS = ("open1", "open2", "street", "crossing")
DWELL_FRAMES = {"24g": 60, "3g5": 2}  # 10 ms


@functools.cache
def renderer():
    return runpy.run_path(str(FOLDER / "render.py"))


@functools.lru_cache(maxsize=1)
def render(name, seed=0, dwells=1, **conditions):
    carrier = name.rpartition("_")[2]
    station = read_toml(FOLDER / f"station_{carrier}.toml")
    frames = DWELL_FRAMES[carrier] * dwells
    return station, renderer()["render"](
        FOLDER / f"{name}.npz", station, frames, seed=seed, start_s=0.0107 * seed, **conditions
    )


def qam(rng, levels, shape):
    """Square, with that many levels on each axis, and of unit power."""
    parts = 2 * rng.integers(levels, size=(2, *shape)) - levels + 1
    return ((parts[0] + 1j * parts[1]) / np.sqrt(2 * (levels**2 - 1) / 3)).astype(np.complex64)


def with_data(snapshots, levels, rng):
    return {
        name: values * qam(rng, levels, (len(values), 1, *values.shape[2:]))
        for name, values in snapshots.items()
    }


def as_iq(station, snapshots):
    """With the station's pilots put on, where it has them."""
    station = hrf.load_station(station)
    ofdm, first = station.ofdm, next(iter(snapshots.values()))
    spectra = np.zeros((station.elements, len(first), first.shape[2], ofdm.fft_size), np.complex64)
    for band in station.bands:
        pilots = band_pilots(band) if band.has_pilots else 1
        spectra[..., list(band.subcarriers)] = (snapshots[band.name] * pilots).swapaxes(0, 1)
    bodies = np.fft.ifft(spectra, norm="ortho").astype(np.complex64)
    return bodies[..., np.arange(-ofdm.cp_lengths[0], ofdm.fft_size)].reshape(station.elements, -1)


def with_links(station, snapshots, rng):
    """As IQ with 16-QAM in every band, and what the downlink sent."""
    station = station | {"band": [band | {"modulation": "16qam"} for band in station["band"]]}
    sent, loaded, down = hrf.SentSymbols(), hrf.load_station(station), snapshots["dl"]
    symbols = qam(rng, 4, (len(down), 1, *down.shape[2:]))
    used = np.isin(loaded.bands[0].subcarriers, loaded.used_subcarriers(loaded.bands[0]))
    for frame, frame_symbols in enumerate(symbols):
        sent.add(
            frame * loaded.ofdm.frame_samples / loaded.sample_rate_hz, frame_symbols[..., used]
        )
    return station, as_iq(station, with_data(snapshots, 4, rng) | {"dl": down * symbols}), sent


def estimate(
    name, seed=0, *, alone=False, data=False, iq=False, timed=True, links=False, **conditions
):
    """One dwell by pilot-ml; or by auto, where every band carries 16-QAM that it does not know."""
    station, snapshots = render(name, seed, **conditions)
    if alone:
        station = station | {"band": station["band"][:1]}
    if data:
        snapshots = with_data(snapshots, 4, np.random.default_rng(seed))
    options = {"method": "auto" if data else "pilot-ml", "moving": True}
    options["dwell_frames"] = len(snapshots["dl"])
    if links:
        station, samples, sent = with_links(station, snapshots, np.random.default_rng(seed))
        return receive(station, samples, sent=sent, **options)[0]
    if not iq:
        return hrf.estimate(station, snapshots, **options)[0]
    station = station if data else scenes.with_pilots(station)
    samples = as_iq(station, snapshots)
    if not timed:
        station = station | {"ofdm": scenes.without_none(station["ofdm"] | {"start_sample": None})}
        samples = np.pad(samples, ((0, 0), (777, 1000)))
    return receive(station, samples, **options)[0]


@dataclass
class Score:
    results: int = 0
    targets: int = 0
    hits: int = 0
    ghosts: int = 0
    range_errors_m: list = field(default_factory=list)
    rate_errors_mps: list = field(default_factory=list)
    user_errors: list = field(default_factory=list)
    """(degrees, bar)"""

    def add(self, result, name, seed=0, empty=False):
        path = FOLDER / f"{name}.npz"
        spans, truth = renderer()["spans"](path), renderer()["truth"](path)
        hits, ghosts = renderer()["score"](result.angles_deg, spans)
        self.results += 1
        self.targets += len(spans)
        self.hits += hits
        self.ghosts += len(result.targets) if empty else ghosts
        for true in (target for target in truth["targets"] if "multi" not in target["type"]):
            near = [
                target for target in result.targets if abs(target.angle_deg - true["cone_deg"]) < 1
            ]
            range_m = true["range_m"] + true["range_rate_mps"] * (0.0107 * seed + 0.005)
            for nearest in sorted(near, key=lambda target: abs((target.range_m or 0) - range_m))[
                :1
            ]:
                if nearest.range_m is not None:
                    self.range_errors_m.append(abs(nearest.range_m - range_m))
                    self.rate_errors_mps.append(
                        abs(nearest.range_rate_mps - true["range_rate_mps"])
                    )
        for user in result.users:
            true_deg = truth["users"][int(user.band[2:]) - 1]["cone_deg"]
            self.user_errors.append((abs(user.angle_deg - true_deg), user.std_deg))

    @property
    def found(self):
        return self.hits / self.targets

    @property
    def false(self):
        return self.ghosts / self.results


def score(cases, carriers=tuple(DWELL_FRAMES), seeds=1, layouts=LAYOUTS, **conditions):
    """A Score for each of the cases, which are keywords of `estimate`."""
    scores = [Score() for _ in cases]
    for name in (f"{layout}_{carrier}" for layout in layouts for carrier in carriers):
        for seed in range(seeds):
            for total, case in zip(scores, cases, strict=True):
                result = estimate(name, seed, **case, **conditions)
                total.add(result, name, seed, conditions.get("empty", False))
    return scores
