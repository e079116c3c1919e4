"""Degenerate frames, wrong arguments and shared objects give a result or an HrfError."""

import gc
import os
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import gr, hrf
from gnuradio.hrf.blocks.flowgraphs import releasing
from hypothesis import given, settings
from hypothesis import strategies as st

from support import pilot_scenes, scenes
from support.files import run_hrf
from support.flowgraphs import receive

PLACES = [(0, 36, 10), (30, 70, -20)]
STATION = hrf.load_station(scenes.station_data())


@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
@given(silent=st.sets(st.sampled_from(pilot_scenes.NAMES)), snr_db=st.sampled_from([-24, 0]))
def test_any_bands_may_be_zero_from_the_first_frame(method, silent, snr_db):
    snapshots = scenes.stack([pilot_scenes.draw(np.random.default_rng(1), PLACES, snr_db)])
    for name in silent:
        snapshots[name][:] = 0
    [result] = hrf.estimate(STATION, snapshots, method=method, targets=3)
    assert not any(silent & set(target.bands) for target in result.targets)
    if snr_db == 0 and "dl" not in silent:
        assert result.angles_deg[:2] == pytest.approx([0, 30], abs=0.5)


@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
@pytest.mark.parametrize("scale", [1e-25, 1e-10, 1e10, 1e20, 1e30])
def test_the_scale_of_the_samples_does_not_matter(rng, method, scale):
    snapshots = scenes.stack([pilot_scenes.draw(rng, PLACES)])
    scaled = {name: values * np.float32(scale) for name, values in snapshots.items()}
    [plain], [result] = (
        hrf.estimate(STATION, inputs, method=method) for inputs in (snapshots, scaled)
    )
    assert result.angles_deg == pytest.approx(plain.angles_deg, abs=0.01)


@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
def test_threads_may_share_an_estimator(rng, method):
    frames = [pilot_scenes.draw(rng, [(angle, 50, 0)]) for angle in np.linspace(5, 60, 40)]
    estimator = hrf.Estimator(STATION, method=method, targets=1)
    with ThreadPoolExecutor(4) as pool:
        found = list(
            pool.map(lambda frame: estimator.from_snapshots(scenes.stack([frame]))[0], frames)
        )
    assert sorted(result.frame for result in found) == list(range(40))
    np.testing.assert_allclose(
        [result.angles_deg[0] for result in found], np.linspace(5, 60, 40), atol=0.4
    )


@pytest.mark.parametrize("make", [hrf.Estimator, hrf.receiver])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": None}, "method: must be a name"),
        ({"window_frames": 2.5}, "window_frames: must be a whole number"),
        ({"spectrum_points": "9"}, "spectrum_points: must be a whole number"),
        ({"traget": 1}, "traget: no such option; did you mean targets"),
    ],
)
def test_a_wrong_argument_is_named(make, options, message):
    with pytest.raises(hrf.HrfError, match=message) as raised:
        make(STATION, **options)
    assert isinstance(raised.value, TypeError)


def test_an_array_in_place_of_the_dictionary_is_named():
    with pytest.raises(hrf.HrfError, match="snapshots: must be a dictionary"):
        hrf.estimate(STATION, np.ones((8, 10), complex))


@pytest.mark.parametrize("line", ["{}", "[]", "", '{"frame": 0}'])
def test_a_line_that_is_no_result_is_refused(line):
    with pytest.raises(hrf.HrfError, match="result"):
        hrf.Result.from_json(line)


DEFECTS = {
    "zero": lambda values, _: 0 * values,
    "nan": lambda values, rng: np.where(rng.random(values.shape) < 0.01, np.nan, values),
    "infinite": lambda values, rng: np.where(rng.random(values.shape) < 0.001, np.inf, values),
    "constant": lambda values, _: np.ones_like(values),
    "equal channels": lambda values, _: values[:, :1] + 0 * values,
    "one channel": lambda values, _: values * (np.arange(values.shape[1]) == 1)[:, None, None],
    "one value": lambda values, _: values * (abs(values) == abs(values).max()),
    "real": lambda values, _: values.real + 0j,
    "tiny": lambda values, _: values * 1e-42,
    "huge": lambda values, _: values * 1e37,
    "no noise": lambda values, _: values[:, :1] * 1j ** np.arange(values.shape[1])[:, None, None],
    "none": lambda values, _: values,
}
METHODS = ["auto", "fml", "fml-nulled", "fused-music", "naive-music", "pilot-ml"]
METHODS += ["bartlett", "capon", "music", "root-music", "esprit"]
searching = settings(max_examples=int(os.environ.get("HRF_EXAMPLES", 25)))


def assert_sane(results):
    for result in results:
        assert len(result.warnings) == len(result.warning_codes)
        for path in (*result.targets, *result.users):
            assert abs(path.angle_deg) <= 90 and path.std_deg >= 0


@pytest.mark.parametrize("method", METHODS)
@searching
@given(
    defects=st.lists(st.tuples(*[st.sampled_from(list(DEFECTS))] * 2), min_size=1, max_size=3),
    elements=st.sampled_from([2, 3, 8]),
    symbols=st.sampled_from([1, 4]),
    targets=st.sampled_from(["auto", 0, 1, 2]),
)
def test_degenerate_frames_give_sane_results(method, defects, elements, symbols, targets):
    rng = np.random.default_rng(3)
    station = scenes.station_data(elements, users=1, ofdm={"symbols_per_frame": symbols})
    try:
        options = {"targets": targets, "spectrum_points": 9, "track": True, "health": True}
        estimator = hrf.Estimator(station, method=method, **options)
    except hrf.HrfError as error:
        assert "targets" in str(error)
        return
    for pair in defects:
        drawn = pilot_scenes.draw(rng, PLACES, 5).snapshots
        with np.errstate(all="ignore"):
            snapshots = {
                name: DEFECTS[defect](drawn[name][None, :elements, :symbols], rng)
                for name, defect in zip(("dl", "ue1"), pair, strict=True)
            }
        assert_sane(estimator.from_snapshots(snapshots))


@searching
@given(
    defects=st.lists(st.sampled_from(list(DEFECTS)), min_size=4, max_size=4),
    start_sample=st.sampled_from([0, None]),
)
def test_degenerate_iq_gives_sane_results(defects, start_sample):
    rng, ofdm = np.random.default_rng(3), {"symbols_per_frame": 8, "start_sample": start_sample}
    station = scenes.station_data(4, users=1, ofdm=ofdm)
    iq = hrf.Simulator(station, scenes.scene([10], [-30])).iq(4).reshape(4, 4, 1, -1).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        pieces = [
            DEFECTS[name](channel[None], rng)[0, :, 0]
            for name, channel in zip(defects, iq, strict=True)
        ]
        results = receive(station, np.hstack(pieces).astype(np.complex64))
    assert len(results) >= 2
    assert_sane(results)


def test_python_blocks_live_as_long_as_their_flowgraph_and_no_longer(capsys):
    station, flowgraph = scenes.station_data(2, users=0), gr.top_block()
    source, receiver = (
        hrf.scene_source(station, scenes.scene([10], []), frames=3),
        hrf.receiver(station),
    )
    for port in range(2):
        flowgraph.connect((source, port), (receiver, port))
    flowgraph.connect(receiver, hrf.result_printer())
    flowgraph.msg_connect(receiver, "aoa", hrf.result_publisher("tcp://127.0.0.1:*"), "aoa")
    watched = weakref.ref(source)
    del source

    def make_other_blocks():
        for _ in range(3):
            hrf.result_printer()
        gc.collect()

    make_other_blocks()
    with releasing(receiver):
        flowgraph.run()
    assert capsys.readouterr().out.count("±") == 3
    del flowgraph, receiver
    make_other_blocks()
    assert watched() is None


def test_a_closed_standard_output_is_named():
    command = [sys.executable, "-m", "gnuradio.hrf", "--version"]
    done = subprocess.run(
        command, preexec_fn=lambda: os.close(1), stderr=subprocess.PIPE, text=True
    )
    assert done.stderr == "hrf: error: standard output is closed\n"


@pytest.mark.parametrize("output", ["/proc/calibration.json", "x" * 300])
def test_an_output_that_cannot_be_written_is_refused_before_the_work(tmp_path, output):
    options = ["--station", "none.toml", "--splitter", "--output", output]
    assert (
        f"{output}: cannot be written"
        in run_hrf("calibrate", "none", *options, folder=tmp_path).stderr
    )


def test_a_recording_that_cannot_fit_is_refused_before_it_starts(tmp_path):
    with pytest.raises(hrf.HrfError, match=r"needs 3\.93e\+09 GB"):
        hrf.recorder(STATION, tmp_path / "take", duration_s=1e9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hrf.Simulator(STATION, None), "scene: must be a Scene or"),
        (lambda: hrf.Simulator(STATION, scenes.scene(), seed=2.5), "seed: must be a whole number"),
        (lambda: hrf.Simulator(STATION, scenes.scene()).iq(None), "frames: must be a whole number"),
        (lambda: hrf.covariance(STATION, 3), "band: must be text"),
        (lambda: hrf.crb(STATION, None, scenes.USERS_DEG), "targets_deg: must be a Sequence"),
        (lambda: hrf.load_station(STATION, calibraton="a"), "did you mean calibration"),
        (lambda: hrf.recorder(STATION, "a", duration_s="1"), "duration_s: must be a number"),
        (lambda: hrf.Estimator(STATION).from_covariances({}, None), "covariances: "),
        (lambda: hrf.replay(STATION, 5), "inputs: must be a file's name"),
    ],
)
def test_every_call_names_a_wrong_argument(call, message):
    with pytest.raises(hrf.HrfError, match=message):
        call()
