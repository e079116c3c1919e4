# SPDX-License-Identifier: GPL-3.0-or-later
"""The daughterboards' oscillators, read from what the driver writes to their chips."""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from .packets import bits


class Synthesiser:
    """A MAX2871 or an ADF4351, whose dividers lie alike (ic_reg_maps/gen_max2871_regs.py)."""

    _ADDRESS_BITS = 3

    def __init__(self, reference_hz: Callable[[], float], rng: np.random.Generator) -> None:
        self.frequency_hz = self.phase_cycles = 0.0
        self._reference_hz, self._rng = reference_hz, rng
        self._registers: dict[int, int] = defaultdict(int)

    def write(self, word: int) -> None:
        address = bits(word, 0, self._ADDRESS_BITS)
        self._registers[address] = word
        if address == 0:  # makes it lock anew, to any phase
            self.frequency_hz = self._reference_hz() * self._multiple()
            self.phase_cycles = self._rng.random()

    def synchronise(self, time_s: Fraction) -> None:
        """Restarts its phase, so that chips that get the pulse at one instant agree."""
        self.phase_cycles = float(-time_s * round(self.frequency_hz) % 1)

    def _multiple(self) -> float:
        count, modulus, reference, _, output = (self._registers[address] for address in range(5))
        loop = bits(count, 15, 16) + bits(count, 3, 12) / max(bits(modulus, 3, 12), 1)
        divider = 1 << bits(output, 20, 3)
        is_fed_from_vco = bits(output, 23)
        return (
            _comparison(reference >> 14)
            * loop
            / divider
            * (1 if is_fed_from_vco else min(divider, 16))
        )


class Adf5356(Synthesiser):
    """ic_reg_maps/gen_adf5356_regs.py. Its second fraction, of under a hertz, is left out."""

    _ADDRESS_BITS = 4

    def _multiple(self) -> float:
        count, fraction, reference, output = (self._registers[address] for address in (0, 1, 4, 6))
        loop = bits(count, 4, 16) + bits(fraction, 4, 24) / (1 << 24)
        divider = 1 << bits(output, 21, 3) if bits(output, 24) else 1
        return _comparison(reference >> 15) * loop / divider


def _comparison(fields: int) -> float:
    """The phase detector's rate over the reference's, from a counter, a halver and a doubler."""
    return (1 + bits(fields, 11)) / (1 + bits(fields, 10)) / max(bits(fields, 0, 10), 1)
