import json

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio import hrf

from support import scenes
from support.files import shared_data
from support.trials import Frames


def save_mat_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, data in arrays.items():
            file[name] = np.rec.fromarrays([data.real.T, data.imag.T], names="real,imag")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays, notes=np.array([{}])),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "columns.npz": lambda path, arrays: np.savez(
        path, **{k: np.asfortranarray(v) for k, v in arrays.items()}
    ),
    "plain.mat": lambda path, arrays: scipy.io.savemat(
        path, arrays | {"notes": "text", "more": {"a": 1}}
    ),
    "packed.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "hdf5.mat": save_mat_73,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("shape", [(3, 24), (1400, 3, 24), (5, 3, 4, 6)])
def test_every_layout_matches_the_array_api(tmp_path, name, shape):
    frames = Frames(shape[0] if len(shape) > 2 else 1, 1, (-30,), elements=3, count=24, snr_db=10)
    arrays = {band: data.reshape(shape) for band, data in frames.snapshots.items()}
    WRITERS[name](tmp_path / name, arrays)
    assert list(hrf.replay(frames.station, tmp_path / name, targets=1)) == hrf.estimate(
        frames.station, arrays, targets=1
    )


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused(tmp_path, name):
    frames, path = Frames(2), tmp_path / name
    WRITERS[name](path, frames.snapshots)
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(hrf.HrfError, match=f"{name}: damaged or truncated"):
        list(hrf.replay(frames.station, path))


def test_pickled_and_missing_arrays_are_refused(tmp_path):
    station = scenes.station_data(users=0, grid=False)
    for arrays, message in [
        ({"dl": np.array([[{}]] * 8)}, "dl: must be complex, not object"),
        ({"x": np.ones(3)}, "no array for band dl.*it holds x"),
    ]:
        np.savez(tmp_path / "a.npz", **arrays)
        with pytest.raises(hrf.HrfError, match=message):
            hrf.replay(station, tmp_path / "a.npz")


@pytest.mark.parametrize("method", ["auto", "fml", "fused-music"])
@pytest.mark.parametrize(("name", "listed_deg"), [("usrp-n210", 2.1), ("wifi-office", 12.4)])
def test_measured_snapshots(name, listed_deg, method):
    folder = shared_data(name)
    results = hrf.replay(
        folder / "station.toml", folder / "snapshots.npz", method=method, targets=1
    )
    errors = (
        np.ravel([result.angles_deg for result in results])
        - json.loads((folder / "truth.json").read_text())["angle_deg"]
    )
    assert np.median(abs(errors)) <= listed_deg + 0.5
