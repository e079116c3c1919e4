"""pilot-ml and tracking. Prints Markdown; with a file name, also plots MSE against SNR there."""

import os
import sys
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from gnuradio import hrf
from matplotlib.figure import Figure

from support import pilot_scenes, scenes
from support import pilot_trials as trials

from .accuracy import print_header, print_row
from .speed import in_turn


def frames_per_s(frames, search):
    start = time.perf_counter()
    angles_deg = search()
    rate = len(frames) / (time.perf_counter() - start)
    assert np.median(abs(np.subtract(angles_deg, [frame.targets[:, 0] for frame in frames]))) < 0.1
    return rate


def speed(rng):
    frames = trials.three_targets(rng, 100)
    snapshots = scenes.stack(frames)
    estimator = hrf.Estimator(trials.STATION, method="pilot-ml", targets=3)

    def ours():
        return [result.angles_deg for result in estimator.from_snapshots(snapshots)]

    def plain():
        return [pilot_scenes.numpy_search(frame.snapshots, 3) for frame in frames[:20]]

    rates = in_turn(
        {
            "ours": lambda: frames_per_s(frames, ours),
            "numpy": lambda: frames_per_s(frames[:20], plain),
        }
    )
    return f"{rates['ours']:.0f} frames/s, {rates['ours'] / rates['numpy']:.1f} times NumPy"


def plot(rng, path):
    levels_db, rows = np.arange(-34, 1, 2), []
    for snr_db in levels_db:
        frames = trials.lone_targets(rng, 150, snr_db)
        bound = np.mean([trials.papers_crb_deg2(frame) for frame in frames])
        rows.append(
            [
                np.nanmean(
                    trials.lone_errors_deg(frames, method=method, false_alarm_rate=rate) ** 2
                )
                for method, rate in (("fml", 1), ("pilot-ml", 0.999))
            ]
            + [
                bound,
                bound
                * np.mean(
                    [
                        pilot_scenes.structured_crb(frame)[0, 0] ** 2
                        / trials.papers_crb_deg2(frame)
                        for frame in frames[:15]
                    ]
                ),
            ]
        )
    axes = Figure((7, 4.2), layout="constrained").subplots()
    styles = {
        "fml": "s-",
        "pilot-ml": "o-",
        "CRB, waveforms unknown": "k--",
        "CRB, pilots known": "k:",
    }
    for (label, style), values in zip(styles.items(), np.transpose(rows), strict=True):
        axes.semilogy(levels_db, values, style, label=label, ms=4)
    axes.set(xlabel="SNR of the echo (dB)", ylabel="MSE (square degrees)")
    axes.set_title("One target, direct paths 20 dB up, detection thresholds off")
    axes.grid(alpha=0.3)
    axes.legend()
    axes.figure.savefig(path, dpi=100)


def measure(rng):
    print_header("Case", "Measured")
    share, excess_db = trials.weak_target(rng, 500)
    print_row(
        "One target, SNR -26 dB", f"{excess_db:+.1f} dB over the CRB, in {share:.1%} of frames"
    )
    for name, faults in {"": {}, ", 2 degrees of phase error": {"phase_error_deg": 2}}.items():
        errors, _ = trials.errors(trials.three_targets(rng, 300, **faults))
        spread = np.sqrt(np.mean(errors**2, axis=(0, 1)))
        cell = "{:.3f} degrees, {:.2f} m, {:.2f} m/s".format(*spread)
        print_row(
            f"Three targets, SNR -5 dB, 30 dB up{name}", f"{cell}, in {len(errors) / 300:.1%}"
        )
    print_row("Two at one angle, 40 m apart", f"{trials.one_behind_another(rng, 300):.1%}")
    print_row("Ten targets", f"{trials.ten_targets(rng, 200):.1%}")
    for name, snr_db in {"noise alone": -200, "with users": 0}.items():
        ratio = trials.false_alarms(rng, 2500, 0.02, snr_db)
        print_row(f"False alarms at 0.02, {name}", f"{ratio:.2f} times the set rate")
    for method in ("pilot-ml", "auto"):
        kept = np.mean([trials.crossing_keeps_identities(rng, method) for _ in range(60)])
        print_row(f"Crossing targets keep identities, {method}", f"{kept:.1%}")
    print_row("Speed, three targets", speed(rng))


if __name__ == "__main__":
    if sys.argv[1:]:
        plot(np.random.default_rng(6), sys.argv[1])
    else:
        measure(np.random.default_rng(6))
