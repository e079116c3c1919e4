import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.beams import scan
from gnuradio.hrf.beams.streams import one_stream
from gnuradio.hrf.blocks.flowgraphs import running
from hypothesis import given
from hypothesis import strategies as st

from support import scenes
from support.files import run_hrf

ANGLES_DEG = np.linspace(-90, 90, 1801)
SECTORS = [(0, 30, 0), (60, 10, -3), (-60, 5, -7.5)]
SPEC = hrf.example_path("beam.toml")


def radiated(weights):
    return np.sum(abs(scenes.line_steering(len(weights), ANGLES_DEG).T @ weights) ** 2, axis=1)


def assert_meets_the_mask(weights):
    pattern_db = 10 * np.log10(radiated(weights))
    errors_db = np.concatenate(
        [pattern_db[abs(ANGLES_DEG - middle) <= half] - level for middle, half, level in SECTORS]
    )
    outside = np.all([abs(ANGLES_DEG - middle) >= half + 8 for middle, half, _ in SECTORS], axis=0)
    assert np.ptp(errors_db) <= 1.4
    assert pattern_db[outside].max() - (errors_db.min() + errors_db.max()) / 2 <= -18


def test_the_command_meets_the_mask_as_radiated(tmp_path):
    done = run_hrf("beam", SPEC, "--output", tmp_path / "b.npz", "--plot", tmp_path / "b.png")
    assert done.returncode == 0, done.stderr
    saved = np.load(tmp_path / "b.npz")
    assert_meets_the_mask(saved["weights"])
    np.testing.assert_allclose(saved["weights"] @ saved["weights"].conj().T, saved["covariance"])
    assert np.trace(saved["covariance"]) == pytest.approx(1)


@pytest.mark.parametrize("settings", [{"streams": 1}, {"antenna_power": 4 / 32}])
def test_one_stream_and_the_antenna_limit(settings):
    weights = hrf.design_beam(
        scenes.station_data(32), [hrf.Sector(*sector) for sector in SECTORS], power=4, **settings
    ).weights
    assert_meets_the_mask(weights)
    assert np.linalg.norm(weights) == pytest.approx(2)
    assert (
        weights.shape[1] == 1
        if "streams" in settings
        else np.sum(abs(weights) ** 2, axis=1).max() < 1.01 * 4 / 32
    )


@given(size=st.integers(2, 24), streams=st.integers(2, 5))
def test_spectral_factorisation_keeps_any_pattern(size, streams):
    weights = scenes.gaussian(np.random.default_rng(size), size, streams)
    np.testing.assert_allclose(
        radiated(one_stream(weights @ weights.conj().T)), radiated(weights), rtol=1e-3
    )


def test_least_squares_is_neither_zero_nor_mirrored():
    pattern = radiated(
        hrf.design_beam(
            scenes.station_data(16), [hrf.Sector(35, 10)], design="least-squares"
        ).weights
    )
    assert pattern[ANGLES_DEG == 35] > 50 * pattern[ANGLES_DEG < 0].max()


def test_a_circle_gets_a_beam_behind_it():
    station = scenes.station_data(kind="uca", radius_m=0.007, spacing_wavelengths=None)
    beam = hrf.design_beam(station, [hrf.Sector(170, 20)], transition_deg=35)
    assert beam.pattern([-175, 155]).min() > 5 * beam.pattern(ANGLES_DEG).max()


@pytest.mark.parametrize(
    ("sectors", "settings", "message"),
    [
        ([(0, 20, 0), (25, 3, -30)], {}, "no beam of this array meets it; raise ripple_db to"),
        ([(0, 20, 0), (15, 3, -3)], {}, "sector #2: it overlaps sector #1"),
        ([(150, 5, 0)], {}, "behind the array"),
        ([(0, 5, 0)], {"antenna_power": 0.1}, "at least power / elements"),
    ],
)
def test_an_impossible_request_says_what_to_relax(sectors, settings, message):
    with pytest.raises(hrf.HrfError, match=message):
        hrf.design_beam(
            scenes.station_data(4), [hrf.Sector(*sector) for sector in sectors], **settings
        )


def test_the_designer_block_sends_weights_and_keeps_its_designs(station):
    flowgraph, messages = gr.top_block(), blocks.message_debug()
    designer = hrf.beam_designer(station, [(20, 8, 0)], transition_deg=15)
    flowgraph.msg_connect(designer, "weights", messages, "store")
    with running(flowgraph):
        for count, middle in enumerate((20, -40, 20), start=1):
            if count > 1:
                designer.set_sectors([(middle, 8, 0)])
            while messages.num_messages() < count:
                time.sleep(0.01)
            weights = pmt.to_python(pmt.cdr(messages.get_message(count - 1)))
            assert abs(ANGLES_DEG[radiated(weights[:, None]).argmax()] - middle) <= 8
    assert len(designer.designs) == 2


@given(angle_deg=st.floats(-80, 80), std_deg=st.floats(0, 10), moved_deg=st.floats(-20, 20))
def test_a_users_lobe_always_covers_its_uncertainty(angle_deg, std_deg, moved_deg):
    lobe = None
    for own_deg in (angle_deg, angle_deg + moved_deg):
        lobe = scan.user_lobe(hrf.UserEstimate("ue1", own_deg, std_deg, 0, "modelled"), lobe)
        assert lobe.distance_deg(own_deg) + 3 * std_deg <= 1e-9
