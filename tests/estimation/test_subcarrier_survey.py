"""Subcarriers that hold no channel are left out, and a wrong order is named."""

import json

import numpy as np
import pytest
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.estimation.subcarrier_survey import as_ranges, surveyed

from support import packets as link
from support.flowgraphs import tagged_results

pytestmark = pytest.mark.filterwarnings("error::gnuradio.hrf.HrfWarning")

EVERY, TIMES_S = np.arange(-32, 32), 2.5e-3 * np.arange(80)
IS_GUARD = abs(EVERY) > 28
WHOLE, NARROW = (
    link.station([edges], role="downlink", symbol_period_s=2.5e-3)
    for edges in ([-32, 31], [-28, 28])
)
MODES = [{}, {"method": "music", "targets": 1}, {"method": "pilot-ml"}, {"moving": True}]
NOTE = r"link: subcarriers \[\[-32, -29\], \[29, 31\]\] are empty or constant"
FILLINGS = {
    "zero": lambda rng: 0,
    "noise": lambda rng: link.noise(rng, 80, 3, 7),
    "stuck": lambda rng: 40 * link.noise(rng, 3, 7),
    "junk": lambda rng: 300 * link.noise(rng, 7) + link.noise(rng, 80, 3, 7),
}


def framed(values):
    return values.reshape(-1, 20, *values.shape[1:]).swapaxes(1, 2)


def with_guards(rng, filling):
    values = link.packets(rng, TIMES_S, EVERY)
    values[..., IS_GUARD] = FILLINGS[filling](rng)
    return framed(values)


@pytest.mark.parametrize(("filling", "options"), [*zip(FILLINGS, MODES, strict=True)])
def test_guards_give_what_a_file_without_them_does(tmp_path, rng, filling, options):
    values = with_guards(rng, filling)
    np.savez(tmp_path / "take.npz", link=values)
    expected = hrf.estimate(NARROW, {"link": values[..., ~IS_GUARD]}, **options)
    with pytest.warns(hrf.HrfWarning, match=NOTE) as notes:
        assert hrf.estimate(WHOLE, {"link": values}, **options) == expected
        assert list(hrf.replay(WHOLE, tmp_path / "take.npz", **options)) == expected
    assert len(notes) == 2


def test_the_snapshot_source_leaves_them_out(tmp_path, rng):
    np.savez(tmp_path / "take.npz", link=(values := with_guards(rng, "junk")))
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f(4)
    with pytest.warns(hrf.HrfWarning, match=NOTE):
        source = hrf.snapshot_source(WHOLE, tmp_path / "take.npz")
    flowgraph.connect(source, hrf.estimator(WHOLE, method="music", targets=1), sink)
    flowgraph.run()
    expected = hrf.estimate(NARROW, {"link": values[..., ~IS_GUARD]}, method="music", targets=1)
    found_deg = [result.angles_deg for result in tagged_results(sink)]
    np.testing.assert_allclose(found_deg, [result.angles_deg for result in expected], atol=0.05)


def test_a_background_keeps_each_subcarriers_clutter(tmp_path, rng):
    np.savez(tmp_path / "empty.npz", link=(values := with_guards(rng, "junk")))
    np.savez(tmp_path / "narrow.npz", link=values[..., ~IS_GUARD])
    parts = []
    for setup, name in (WHOLE, "empty.npz"), (NARROW, "narrow.npz"):
        station = hrf.load_station(setup, background=hrf.learn_background(setup, tmp_path / name))
        if setup is WHOLE:
            with pytest.warns(hrf.HrfWarning, match=NOTE):
                station = surveyed(station, [values], "")
        parts.append(station.background.for_subbands(station, station.bands[0]))
    np.testing.assert_allclose(*parts, rtol=1e-5)


def test_sources_fades_and_multipath_are_left_alone(rng):
    station, times_s = hrf.load_station(WHOLE), TIMES_S[:20]
    cases = [link.channel(times_s, EVERY, paths) for paths in (link.ROOM, [(0, 0, 0, 0)])]
    for angle_deg in (0, 20):  # narrow sources, in noise and beside a wide one
        tone = link.channel(times_s, EVERY, [(angle_deg, 30, 9, 0)]) * (EVERY > 29)
        cases.append(tone + link.noise(rng, 20, 3, 64))
    cases.append(cases[-1] / 10 + link.packets(rng, times_s, EVERY, link.ROOM) * (EVERY <= 29))
    for _ in range(100):
        angle_deg, level_db = rng.uniform(-60, 60), rng.uniform(0, 50)
        fade = [(angle_deg, level_db, length_m, 0) for length_m in rng.uniform(0, 90, 2)]
        paths = rng.uniform([-80, level_db - 20, 0, 0], [80, level_db, 240, 0], (4, 4))
        cases += [link.packets(rng, times_s, EVERY, each) for each in (fade, paths)]
    for values in cases:
        assert surveyed(station, [framed(values)], "") == station


@pytest.mark.parametrize("options", MODES)
@pytest.mark.parametrize("has_guards", [False, True])
def test_an_ffts_order_is_named_and_untrusted(rng, options, has_guards):
    values = with_guards(rng, "zero")[..., slice(None) if has_guards else ~IS_GUARD]
    with pytest.warns(hrf.HrfWarning, match=r"FFT's order.*numpy\.fft\.fftshift"):
        results = hrf.estimate(
            WHOLE if has_guards else NARROW, {"link": np.fft.ifftshift(values, -1)}, **options
        )
    assert {(each.trusted, "misread-input" in each.warning_codes) for each in results} == {
        (False, True)
    }


def test_ranges_read_back_as_the_subcarriers(rng):
    for _ in range(20):
        chosen = EVERY[rng.random(64) < 0.5].tolist()
        station = hrf.load_station(link.station(json.loads(as_ranges(chosen))))
        assert list(station.bands[0].subcarriers) == chosen
