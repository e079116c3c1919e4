"""Error over the bound, and on an independently simulated recording. Prints Markdown."""

import json

import numpy as np
from gnuradio import hrf

from support.files import shared_data
from support.trials import Frames

FRAMES = 500
SCENES = {
    "5 antennas, 2 users, SNR 8 dB, direct path 0 dB up": {
        "elements": 5,
        "users_deg": (-10, -70),
        "snr_db": 8,
        "direct_db": 0,
    },
    **{f"8 antennas, 4 users, SNR 0 dB, {db} dB up": {"direct_db": db} for db in (0, 20, 60)},
    "The same, 30 dB up, uplinks coherent": {"direct_db": 30, "coherent": True},
}
RAW = {"targets": 3, "false_alarm_rate": 1}
METHODS = {
    "auto": {"targets": 3},
    "fml": {"method": "fml", **RAW},
    "fused-music": {"method": "fused-music", **RAW},
    "fml, published": {"method": "fml", "published": True, **RAW},
    "fused-music, published": {"method": "fused-music", "published": True, **RAW},
    "naive-music": {"method": "naive-music", **RAW},
}


def print_row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))


def main():
    print_header("MSE over the CRB, dB", *METHODS)
    for name, scene in SCENES.items():
        frames = Frames(FRAMES, **scene)
        excesses = [frames.estimate(**options).excess_db for options in METHODS.values()]
        print_row(name, *("misses targets" if np.isnan(db) else f"{db:.1f}" for db in excesses))

    folder = shared_data("scene")
    results = hrf.replay(folder / "station.toml", folder / "scene", method="fml", targets=3)
    errors = (
        np.array([r.angles_deg for r in results])
        - json.loads((folder / "truth.json").read_text())["targets_deg"]
    )
    print(f"\nscene, fml: worst error {abs(errors).max():.3f} degrees")


if __name__ == "__main__":
    main()
