"""Bands with data and users on their own clocks, beside the same scene with known pilots."""

from functools import partial

import numpy as np
from scipy.special import erfc

from support import links, streets
from support.files import DATA
from support.links import Air, loose_clocks

from .speed import chain, in_turn, memory_source

FRAMES, SEEDS = 50, 4


def scored(*modulations, loose=False, **scene):
    results = []
    for seed in range(SEEDS):
        clocks = loose_clocks(seed) if loose else {}
        results += Air(*modulations, frames=FRAMES, seed=seed, clocks=clocks, **scene).results()[
            1:-1
        ]  # whole ones
    return links.score(results)


def show(name, measured, plain):
    angle_db, path_db = 10 * np.log10(
        [measured.angle_mse / plain.angle_mse, measured.excess_mse / plain.excess_mse]
    )
    print(
        f"  {name}: found {measured.found:.1%}, false {measured.false:.2f}, "
        f"angle {angle_db:+.1f} dB, excess path {path_db:+.1f} dB, "
        f"bistatic paths {measured.paths / plain.paths:.0%}"
    )


def compare_accuracy():
    print(
        f"Two targets at -18 dB, {(FRAMES - 2) * SEEDS} frames; MSE over that with "
        "aligned known pilots"
    )
    plain = scored()
    print(f"  known pilots: {plain}")
    for modulation in ("qpsk", "16qam"):
        show(modulation, scored(modulation), plain)
    show("64qam, direct paths at 26 dB", scored("64qam", direct_db=26), plain)
    show("16qam in the downlink too", scored("16qam", "16qam", True), plain)
    for modulation in (None, "16qam"):
        show(
            f"{modulation or 'pilots'}, own clocks, 40 dB",
            scored(modulation, direct_db=40, loose=True),
            plain,
        )


def error_rate(modulation, snr_db):
    side = len(links.POINTS[modulation]) ** 0.5
    one_axis = (1 - 1 / side) * erfc(np.sqrt(1.5 * 10 ** (snr_db / 10) / (side**2 - 1)))
    return 1 - (1 - one_axis) ** 2


def compare_errors():
    print("Symbol error rate, and the loss against theory for the array's gain")
    for modulation, direct_db in (("qpsk", 0), ("16qam", 7), ("64qam", 13)):
        air = Air(modulation, comb=True, direct_db=direct_db, echo_db=-40, frames=100)
        symbols = air.symbols("ue2")[0]
        sent = air.data("ue2")[: len(symbols)]
        rate = np.mean(abs(links.decided(symbols, modulation) - sent) > 1e-3)
        losses_db, snr_db = np.linspace(-1, 6, 701), direct_db + 10 * np.log10(8)
        loss_db = np.interp(rate, error_rate(modulation, snr_db - losses_db), losses_db)
        print(
            f"  {modulation} at {direct_db} dB: {len(symbols)} frames, {rate:.2%}, {loss_db:.2f} dB"
        )


def compare_speed():
    def rate(air):
        source = lambda graph: memory_source(graph, air.iq, 300 * links.FRAME)  # noqa: E731
        return chain(source, air.station, check=None, method="pilot-ml")

    airs = {modulation: Air(modulation, frames=FRAMES) for modulation in (None, "qpsk", "16qam")}
    times = {
        name: 1 / rate_hz
        for name, rate_hz in in_turn(
            {name: partial(rate, air) for name, air in airs.items()}, best=max
        ).items()
    }
    print(
        "Time of the chain over that with known pilots:",
        *(f"{name} {time_s / times[None]:.2f}" for name, time_s in times.items() if name),
    )


def compare_streets():
    print("Ray-traced streets from IQ, pilot-ml --moving")
    cases = {"known pilots": {"iq": True}, "16qam in every band": {"links": True}}
    for name, score in zip(cases, streets.score([*cases.values()], seeds=3), strict=True):
        print(f"  {name}: found {score.found:.0%}, false {score.false:.2f}")


if __name__ == "__main__":
    compare_accuracy()
    compare_errors()
    compare_speed()
    if DATA.is_dir():
        compare_streets()
