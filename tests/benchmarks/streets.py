# SPDX-License-Identifier: GPL-3.0-or-later
"""`moving` in the ray-traced streets. With a file name, it draws the README's picture instead."""

import sys

import numpy as np
from gnuradio import hrf
from matplotlib.figure import Figure

from support import streets

from .accuracy import print_header, print_row

PILOTS, DATA, ALONE = {}, {"data": True}, {"alone": True}
WEAK_DBM, SHOWN, DWELLS = -10, "crossing_24g", 12


def cell(score):
    return f"{score.found:.0%}, {score.false:.2f}"


def measure():
    print_header("Found, and false a result", "pilot-ml", "Its downlink alone", "auto, 16-QAM")
    at_24_ghz = {"carriers": ["24g"]}
    for name, condition in {
        "Snapshots": {},
        "10 dBm, 24 GHz": {"station_dbm": 10, **at_24_ghz},
        "0 dBm, 24 GHz": {"station_dbm": 0, **at_24_ghz},
        "-10 dBm, 24 GHz": {"station_dbm": -10, **at_24_ghz},
        "Users walk at 1.4 m/s": {"user_speed_mps": 1.4},
        "3° of phase noise": {"phase_noise_deg": 3},
        "60 dB of leakage": {"leakage_db": 60},
        "The empty scene": {"empty": True},
    }.items():
        print_row(name, *map(cell, streets.score([PILOTS, ALONE, DATA], seeds=2, **condition)))
    scores = streets.score([case | {"iq": True} for case in (PILOTS, ALONE, DATA)], seeds=2)
    print_row("IQ", *map(cell, scores))
    moving, plain = scores[0], streets.Score()
    for name in (f"{layout}_{carrier}" for layout in streets.LAYOUTS for carrier in ("24g", "3g5")):
        for result in hrf.estimate(*streets.render(name)):
            plain.add(result, name)
    errors_deg, bars_deg = np.transpose(moving.user_errors)
    print(
        f"\nWithout --moving: {cell(plain)}. Single points: ranges within "
        f"{max(moving.range_errors_m):.2f} m, "
        f"and rates within {max(moving.rate_errors_mps):.2f} m/s. "
        f"Users: within {errors_deg.max():.1f}°, and {np.mean(errors_deg < 1.96 * bars_deg):.0%} "
        "within their bars."
    )


def plot(path):
    figure = Figure((10, 3.6), layout="constrained")
    titles = ["The defaults", "--moving, the downlink alone", "--moving, fused with four uplinks"]
    panels, scores = figure.subplots(1, 3, sharey=True), [streets.Score() for _ in titles]
    for dwell in range(DWELLS):
        station, snapshots = streets.render(SHOWN, dwell, station_dbm=WEAK_DBM)
        results = [
            hrf.estimate(station, {name: frames[:1] for name, frames in snapshots.items()})[0],
            *(streets.estimate(SHOWN, dwell, station_dbm=WEAK_DBM, **case) for case in (ALONE, {})),
        ]
        for axes, score, result in zip(panels, scores, results, strict=True):
            score.add(result, SHOWN, dwell)
            axes.plot([10 * dwell] * len(result.targets), result.angles_deg, "o", c="#c0392b", ms=4)
    for axes, score, title in zip(panels, scores, titles, strict=True):
        for low, high in streets.renderer()["spans"](streets.FOLDER / f"{SHOWN}.npz"):
            axes.axhspan(low - 1, high + 1, color="#cccccc", lw=0)
        axes.set_title(f"{title}\n{score.found:.0%} found, {score.false:.1f} false", fontsize=10)
        axes.set(xlabel="time (ms)", ylim=(-70, 70))
    panels[0].set_ylabel("angle (degrees)")
    figure.suptitle(f"A ray-traced crossing at 24 GHz and {WEAK_DBM} dBm. The truth is grey.")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    plot(sys.argv[1]) if sys.argv[1:] else measure()
