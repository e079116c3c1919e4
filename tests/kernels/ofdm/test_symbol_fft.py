import numpy as np
import pytest
from gnuradio.hrf.compiled import native

from support.processor import LANES
from support.scenes import gaussian

SIZES = [*(2**n for n in range(2, 17)), 12, 31, 96, 1536]


@pytest.mark.parametrize("lanes", LANES)
def test_every_size_and_alignment_matches_numpy(rng, lanes):
    for size in SIZES:
        samples = gaussian(rng, size + 7).astype(np.complex64)
        expected = np.fft.fft(samples[:size].astype(complex))
        found = native.symbol_bins(samples[:size], lanes)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.sqrt(size))
        for shift in range(1, 8):
            moved = np.roll(samples, shift)[shift : shift + size]
            np.testing.assert_array_equal(native.symbol_bins(moved, lanes), found)


@pytest.mark.parametrize("lanes", LANES)
@pytest.mark.parametrize("size", [64, 256, 4096])
def test_a_strong_subcarrier_leaks_130_db_down_at_most(lanes, size):
    for subcarrier in (1, 7, size // 3, size - 5):
        tone = np.exp(2j * np.pi * subcarrier * np.arange(size) / size).astype(np.complex64)
        power = abs(native.symbol_bins(tone, lanes).astype(complex)) ** 2
        assert np.delete(power, subcarrier).sum() < 1e-13 * power[subcarrier]
