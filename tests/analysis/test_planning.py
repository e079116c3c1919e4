from dataclasses import replace

import numpy as np
import pytest
from gnuradio import hrf

from support import oracles, scenes
from support.files import run_hrf
from support.trials import simulate_iq


def test_quantisation_noise_matches_a_quantised_simulation(station):
    link = hrf.Link(adc_bits=8, adc_backoff_db=14)
    plan = hrf.plan(station, scenes.scene(snr_db=0, direct_path_db=20, link=link))
    change_db = plan.direct_change_db(plan.weakest_echo_db)
    buried = scenes.scene(snr_db=0, direct_path_db=20 + change_db, link=link)
    assert hrf.plan(station, buried).quantisation_db() == pytest.approx(0, abs=1e-6)
    unused = oracles.demodulate(
        hrf.simulate(station, buried, 2)[0], 256, [64], list(range(-120, -100))
    )
    assert np.mean(abs(unused) ** 2) == pytest.approx(2, rel=0.05)

    coarse = replace(buried, direct_path_db=buried.direct_path_db + 4)
    error_db = 20 * np.log10(
        simulate_iq(station, coarse, 60, targets=3).rms_deg
        / scenes.rms(hrf.plan(station, coarse).std_deg["hybrid"])
    )
    assert -1 < error_db < 3


def test_the_command_prints_the_budget_and_the_three_bounds(tmp_path, station):
    scene = tmp_path / "scene.toml"
    scene.write_text(
        "[link]\nadc_bits = 10\n[[target]]\nposition_m = [10, 30]\n"
        '[[user]]\nband = "ue1"\nangle_deg = -30\n'
    )
    done = run_hrf("bound", scene, "--plot", tmp_path / "plan.png")
    monostatic, bistatic, hybrid = map(
        float,
        next(line for line in done.stdout.splitlines() if line.startswith("at 18.4")).split()[2:],
    )
    assert hybrid**-2 == pytest.approx(monostatic**-2 + bistatic**-2, rel=0.02)
    assert "reaches the weakest echo" in done.stdout
    assert (tmp_path / "plan.png").exists()
