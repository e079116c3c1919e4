"""Measured walks among three Wi-Fi links, beside the field's usual method.

Name a folder that the data's walks.py has written. Digits after it, as in 01, keep only those
antennas.
"""

import runpy
import sys
from pathlib import Path

import numpy as np
from gnuradio import hrf
from gnuradio.hrf.files import read_toml
from gnuradio.hrf.station.site import SiteStart, SiteStation, SiteUser

from support.files import DATA

RECEIVERS_M = {1: (4, 0), 2: (0, 4), 3: (0, 0)}


def strongest_doppler_hz(result):
    strongest = max(result.targets, key=lambda target: target.snr_db, default=None)
    return strongest.bistatic[0].doppler_hz if strongest else np.nan


def retrace(folder, truth):
    """How far the track lies from the path, and from the walker's place at an even pace."""
    station, start = hrf.load_station(folder / "station.toml"), (truth["x_m"][0], truth["y_m"][0])
    site = hrf.Site(
        tuple(SiteStation(str(n), station, at, use_angles=False) for n, at in RECEIVERS_M.items()),
        users=(SiteUser("ue", (0, 0)),),
        starts=(SiteStart(start, truth["time_s"][0]),),
    )
    tracker, path = hrf.SiteTracker(site), truth["x_m"] + 1j * truth["y_m"]
    records = [
        record
        for link in RECEIVERS_M
        for result in hrf.replay(station, folder / f"{link}.npz", moving=True)
        for record in tracker.add(str(link), result)
    ]
    for record in records + tracker.end():
        if record.tracks and record.time_s < truth["time_s"][-1]:
            place = complex(record.tracks[0].x_m, record.tracks[0].y_m)
            yield (
                abs(place - path).min(),
                abs(place - np.interp(record.time_s, truth["time_s"], path)),
            )


def main(folder, antennas=None):
    walks, rng = runpy.run_path(str(DATA / "walks.py")), np.random.default_rng(0)
    errors_hz, flipped_hz, usual_hz, walking, shuffled = [], [], [], [], []
    for path in sorted(Path(folder).glob("*/[123].npz")):
        station, link = path.with_name("station.toml"), int(path.stem) - 1
        truth, packets = dict(np.load(path.with_name("truth.npz"))), dict(np.load(path))
        usual = walks["baseline"](packets["ue"], packets["ue_time_s"], dwell=40)
        usual_hz += [*walks["errors_hz"](truth, link, *usual)]
        if antennas:
            station = read_toml(station)
            station["array"]["elements"] = len(antennas)
            packets["ue"] = packets["ue"][:, [*map(int, antennas)]]
        results = hrf.estimate(station, packets, moving=True)
        times_s = np.array([result.time_s + result.dwell_s / 2 for result in results])
        found_hz = np.array([*map(strongest_doppler_hz, results)])
        errors_hz += [*walks["errors_hz"](truth, link, times_s, found_hz)]
        flipped_hz += [*walks["errors_hz"](truth, link, times_s, -found_hz)]
        start_s, end_s = truth["time_s"][[0, -1]]
        walking += [result for result in results if start_s < result.time_s < end_s]
        packets["ue"] = rng.permutation(packets["ue"])
        shuffled += hrf.estimate(station, packets, moving=True)
    further = np.mean([max(len(result.targets) - 1, 0) for result in walking])
    moving_user = np.mean(["moving-user" in result.warning_codes for result in walking])
    misled = np.mean([result.trusted and bool(result.targets) for result in shuffled])
    print(f"{len(errors_hz)} dwells, {np.isnan(errors_hz).mean():.1%} missed")
    print(
        f"Median error {np.nanmedian(errors_hz):.2f} Hz; the usual method {np.median(usual_hz):.2f}"
    )
    wrong = np.less(flipped_hz, errors_hz)[~np.isnan(errors_hz)].mean()
    unsigned_hz = np.nanmedian(np.minimum(errors_hz, flipped_hz))
    print(f"The sign is wrong in {wrong:.1%}; without it, the median error is {unsigned_hz:.2f} Hz")
    print(f"{further:.2f} further targets a dwell; moving-user in {moving_user:.1%}")
    print(f"Trusted in {np.mean([result.trusted for result in walking]):.0%}")
    print(f"Shuffled packets give a trusted target in {misled:.1%}")
    if not antennas:
        truths = sorted(Path(folder).glob("*/truth.npz"))
        gaps_m = [gap for path in truths for gap in retrace(path.parent, dict(np.load(path)))]
        print(
            "Retraced within {:.2f} m of the path, and {:.2f} m of the place".format(
                *np.median(gaps_m, 0)
            )
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
