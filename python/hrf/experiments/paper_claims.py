# SPDX-License-Identifier: GPL-3.0-or-later
"""Each numerical claim of the paper's simulations, beside what is measured here.

A claim counts as reproduced if it lies in the 95 % bootstrap interval, widened by 1 dB (a factor
of 1.26), or by 2 dB for an SNR, which is the step between points.
"""

from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from . import paper_dynamics as dynamics
from .paper import SNRS_DB, Measurements
from .paper_links import POWERS_DBM, RATIOS_DB
from .paper_setup import METHODS, Setting

_RESAMPLES = 200
ONE, KNOWN, TWO, NAIVE, _ = METHODS


class _Sample:
    """The measurements, or one bootstrap resampling of their trials."""

    def __init__(self, found: Measurements, rng: np.random.Generator | None) -> None:
        self.found, self._rng = found, rng
        self._means: dict[Setting, Any] = {}

    def _trials(self, values: Any, axis: int) -> Any:
        count = values.shape[axis]
        return (
            values
            if self._rng is None
            else values.take(self._rng.integers(count, size=count), axis)
        )

    def mse_db(self, setting: Setting, method: str) -> Any:
        if setting not in self._means:
            self._means[setting] = _db(
                self._trials(self.found.errors_rad2[setting], 1).mean(axis=1)
            )
        return self._means[setting][:, list(METHODS).index(method)]

    def bound_db(self, setting: Setting, use: str) -> float:
        return _db(self.found.bound_rad2(setting, use))

    def mse(self, setting: Setting, method: str, snr_db: float) -> float:
        return 10 ** (float(np.interp(snr_db, SNRS_DB, self.mse_db(setting, method))) / 10)

    def snr_for(self, setting: Setting, method: str, mse_rad2: float) -> float:
        return _last_fall(SNRS_DB, self.mse_db(setting, method), _db(mse_rad2))

    def gap(self, setting: Setting, worse: str, better: str, mse_rad2: float) -> float:
        return self.snr_for(setting, worse, mse_rad2) - self.snr_for(setting, better, mse_rad2)

    def excess_db(self, setting: Setting, snr_db: float) -> float:
        """Algorithm 1 over its bound, with and without known users, from that SNR up."""
        excess = [
            self.mse_db(replace(setting, users=users), name)
            + SNRS_DB
            - self.bound_db(replace(setting, users=users), "hybrid")
            for users in (1, 2, 4, 8, 16)
            for name in (ONE, KNOWN)
        ]
        return np.mean(excess, axis=0)[snr_db <= SNRS_DB].mean()

    def overtakes(self, setting: Setting) -> float:
        return _last_fall(SNRS_DB, self.mse_db(setting, TWO) - self.mse_db(setting, NAIVE), 0)

    def saturates(self, setting: Setting) -> float:
        """The SNR from which naive MUSIC is within 3 dB of its floor; NaN if it has none."""
        curve = self.mse_db(setting, NAIVE)
        return _last_fall(SNRS_DB, curve, curve[-1] + 3) if curve[-4] - curve[-1] < 3 else np.nan

    def iterations(self) -> float:
        means = np.ma.masked_invalid(self._trials(self.found.convergence_deg, 0)).mean(axis=0)
        return 1 + float(np.argmax(np.abs(means - means[:, -1:]).max(axis=(0, 2)) < 0.1))

    def spectra_db(self) -> Any:
        return self._trials(self.found.spectra_db, 0).mean(axis=0)

    def floor_gain_db(self) -> float:
        return dynamics.floor_gain_db()

    def lowest_emission_db(self) -> float:
        return self.found.beams[1].measure()[1].min()

    def most_peaks(self) -> float:
        spectra = self.spectra_db()[2:]
        middle = spectra[:, 1:-1]
        return (
            ((middle > spectra[:, :-2]) & (middle > spectra[:, 2:]) & (middle > -20))
            .sum(axis=1)
            .max()
        )

    def fusion_ends(self, users: int, index: int) -> float:
        """The power above which, or the ratio below which, fusion gains under 0.5 dB."""
        gain_db = _db(
            self.found.link_bounds_rad2[0][index] / self.found.link_bounds_rad2[users][index]
        )
        return (
            _last_fall(POWERS_DBM, gain_db, 0.5)
            if index == 0
            else _last_fall(RATIOS_DB[::-1], gain_db[::-1], 0.5)
        )


def _db(value: Any) -> Any:
    return 10 * np.log10(np.maximum(value, 1e-30))


def _last_fall(x: Any, y: Any, level: float) -> float:
    """Where y falls through the level for good; NaN if that is outside x."""
    above = np.flatnonzero(y > level)
    if len(above) == 0 or above[-1] == len(y) - 1:
        return np.nan
    i = above[-1]
    return x[i] + (x[i + 1] - x[i]) * (y[i] - level) / (y[i] - y[i + 1])


@dataclass(frozen=True)
class _Claim:
    setting: Setting | None
    text: str
    paper: float
    unit: str
    measure: Callable[[_Sample, Any], float]
    relation: str = "="
    """< or > where the paper gives a limit."""
    is_impossible: bool = False

    @property
    def cause(self) -> str:
        """Why it fails, if it does; docs/paper.md gives the reasons."""
        return "impossible" if self.is_impossible else "reading" if self.setting else "link budget"

    def holds(self, low: float, high: float) -> bool:
        slack = {"dB": 1, "dB SNR": 2, "dBm": 2}.get(self.unit, 0)
        low, high = (
            (low / 1.26, high * 1.26) if self.unit == "rad²" else (low - slack, high + slack)
        )
        return (self.relation == ">" or low <= self.paper) and (
            self.relation == "<" or self.paper <= high
        )


def _bound_gain(setting: Setting, worse: str, better: str, paper: float) -> _Claim:
    return _Claim(
        setting,
        f"{better} bound below {worse}",
        paper,
        "dB",
        lambda s, variant: s.bound_db(variant, worse) - s.bound_db(variant, better),
    )


def _gap(setting: Setting, worse: str, better: str, level: float, paper: float) -> _Claim:
    return _Claim(
        setting,
        f"{worse} behind {better} at {level:g} rad²",
        paper,
        "dB",
        lambda s, variant: s.gap(variant, worse, better, level),
    )


def _error_claims() -> Iterator[_Claim]:
    for targets, snr_db, doubling_db in ((1, 2, 3.2), (3, 0, 3)):
        setting = Setting(1, targets, 5, 1)
        yield _Claim(
            setting,
            f"Algorithm 1 over the bound from {snr_db} dB up, mean of all K",
            0,
            "dB",
            partial(_Sample.excess_db, snr_db=snr_db),
        )
        yield _Claim(
            setting,
            "gain for each doubling of K, up to 16",
            doubling_db,
            "dB",
            lambda s, variant: (
                np.mean(
                    (s.mse_db(variant, ONE) - s.mse_db(replace(variant, users=16), ONE))[
                        SNRS_DB >= 0
                    ]
                )
                / 4
            ),
        )
    yield _gap(Setting(1, 1, 5, 1), TWO, ONE, 1e-4, 4)
    for users, paper in ((1, 0.18), (4, 0.0017)):
        yield _Claim(
            Setting(1, 1, 10, users),
            "Algorithm 1 minus the bound at -20 dB",
            paper,
            "rad²",
            lambda s, variant: (
                s.mse(variant, ONE, -20) - 100 * s.found.bound_rad2(variant, "hybrid")
            ),
        )
    for targets, users, level, paper in (
        (1, 1, 1e-3, 1.2),
        (1, 2, 1e-3, 1),
        (1, 4, 1e-3, 0.7),
        (3, 1, 1e-2, 0.5),
        (3, 16, 1e-2, 0),
    ):
        yield _gap(Setting(1, targets, 10, users), ONE, KNOWN, level, paper)
    for case, paper in (((1, 10, 2), -11), ((1, 10, 8), -7), ((3, 5, 1), -11), ((3, 5, 8), -10)):
        yield _Claim(
            Setting(1, *case),
            "Algorithm 2 beats naive MUSIC from",
            paper,
            "dB SNR",
            _Sample.overtakes,
        )
    for key, paper in (
        ((1, 3, 10, 1), 4),
        ((1, 3, 10, 2), 4),
        ((2, 1, 5, 2), -14),
        ((2, 1, 5, 1), 0),
        ((2, 3, 5, 1), -10),
    ):
        yield _Claim(
            Setting(*key), "naive MUSIC saturates from", paper, "dB SNR", _Sample.saturates
        )
    for targets, snr_db, paper in ((1, 0, 1e-5), (3, -10, 0.003)):
        yield _Claim(
            Setting(2, targets, 5, 1),
            f"naive MUSIC at {snr_db} dB",
            paper,
            "rad²",
            partial(_Sample.mse, method=NAIVE, snr_db=snr_db),
        )
    for users, paper in ((1, 0.4), (2, 0.6)):
        yield _Claim(
            Setting(2, 1, 10, users),
            "Algorithm 1's gain at 0.0001 rad² when K doubles",
            paper,
            "dB",
            lambda s, variant: (
                s.snr_for(variant, ONE, 1e-4)
                - s.snr_for(replace(variant, users=2 * variant.users), ONE, 1e-4)
            ),
        )
    for users, paper in ((1, 2.5), (4, 5)):
        yield _gap(Setting(2, 3, 10, users), NAIVE, TWO, 1e-5, paper)
    for group, paper in (
        ((1, 1, 10), 5),
        ((1, 3, 5), 5),
        ((1, 3, 10), 4),
        ((2, 1, 10), 1.8),
        ((2, 3, 10), 1.3),
    ):
        claim = _bound_gain(Setting(*group, 1), "monostatic", "hybrid", paper)
        yield replace(claim, is_impossible=group == (1, 1, 10))  # twice the snapshots give 3 dB
    for targets, paper in ((1, 4.8), (3, 5)):
        yield _bound_gain(Setting(2, targets, 10, 1), "bistatic", "hybrid", paper)
    yield _bound_gain(Setting(1, 3, 5, 1), "bistatic", "monostatic", 10)


def _other_claims() -> Iterator[_Claim]:
    yield _Claim(
        dynamics.SETTING,
        "iterations until the means settle to 0.1°",
        5,
        "",
        lambda s, _: s.iterations(),
        "<",
    )
    yield _Claim(
        dynamics.SETTING,
        "h's floor below naive MUSIC's, unscaled, -70° to -50°",
        6,
        "dB",
        lambda s, _: s.floor_gain_db(),
        ">",
    )
    yield _Claim(
        dynamics.SETTING,
        "most peaks of any g, within 20 dB of its highest",
        1,
        "",
        lambda s, _: s.most_peaks(),
    )

    def claim_of(
        text: str, paper: float, unit: str, measure: Callable[..., float], *arguments: Any
    ) -> _Claim:
        return _Claim(None, text, paper, unit, lambda s, _: measure(s, *arguments))

    for users, paper in ((0, 0.13), (1, 0.1), (4, 0.05), (16, 0.025)):
        yield claim_of(
            f"bound at 40 dBm, K = {users}",
            paper,
            "rad²",
            lambda s, k: s.found.link_bounds_rad2[k][0][40],
            users,
        )
    for users, power_dbm, ratio_db in ((1, 52, -90), (4, 66, -96), (16, 78, -102)):
        ending = claim_of(
            f"power at which fusion stops helping, K = {users}",
            power_dbm,
            "dBm",
            _Sample.fusion_ends,
            users,
            0,
        )
        yield replace(ending, is_impossible=True)
        yield claim_of(
            f"echo-to-direct ratio at which it stops, K = {users}",
            ratio_db,
            "dB",
            _Sample.fusion_ends,
            users,
            1,
        )
    yield claim_of(
        "less echo needed for four times the users",
        6.5,
        "dB",
        lambda s: s.fusion_ends(4, 1) - s.fusion_ends(16, 1),
    )
    highest = claim_of("B1's highest sidelobe", -18, "dB", lambda s: s.found.beams[0].measure()[3])
    yield replace(highest, relation="<")
    yield replace(
        claim_of("B2's lowest emission", -40, "dB", _Sample.lowest_emission_db), relation="<"
    )


def claims_table(found: Measurements) -> str:
    """As Markdown."""
    rng = np.random.default_rng(0)
    samples = [_Sample(found, None), *(_Sample(found, rng) for _ in range(_RESAMPLES))]
    note = [
        "This reading was selected from 216 because it meets more claims; it was not predicted.",
        "",
    ]
    lines = note * found.selected + [
        "| Scenario, q, N, K | Claim | Paper | Measured | 95 % interval | Reproduced |",
        "|---|---|---|---|---|---|",
    ]
    for claim in (*_error_claims(), *_other_claims()):
        value, *others = (
            claim.measure(sample, claim.setting)
            for sample in samples[: None if claim.setting else 2]
        )
        known = np.isfinite(value) and np.isfinite(others).mean() > 0.5
        low, high = np.nanpercentile(others, [2.5, 97.5]) if known else (np.nan, np.nan)
        digits = ".2g" if claim.unit in ("rad²", "") else ".1f"
        cells = [
            ", ".join(map(str, astuple(claim.setting)[:4])) if claim.setting else "",
            claim.text,
            f"{claim.relation.strip('=')}{claim.paper:g} {claim.unit}".strip(),
            f"{value:{digits}}" if known else "not in range",
            ""
            if not known
            else "no spread"
            if low == high
            else f"{low:{digits}} to {high:{digits}}",
            "yes" if known and claim.holds(low, high) else f"no: {claim.cause}",
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"
