"""Measured responses, sweeps, elevation and carriers: their accuracy, and what they cost."""

import tempfile
import time
from pathlib import Path

from .speed import frame_time_us, in_turn  # first, as it sets the threads of BLAS

# isort: split
import numpy as np
from gnuradio import hrf
from gnuradio.hrf.estimation.options import settled
from gnuradio.hrf.estimation.packets import Frames
from gnuradio.hrf.estimation.snapshots import SnapshotAccumulator, as_bytes

from support import antennas, scenes
from support.files import DATA

from .accuracy import print_header, print_row

FRAMES = 300


def computed_arrays(folder):
    print_header(
        "Right count, and rms error",
        "Taken as ideal",
        "From the table",
        "Its downlink alone",
        "From a sweep",
        "Its downlink alone",
    )
    for name in antennas.COMPUTED:
        array = antennas.Computed(name)
        trials, swept = array.trials(FRAMES), array.calibration(folder)
        cells = [antennas.score(antennas.station(array.array), trials)]
        cells += [
            antennas.score(antennas.station(array.array, users, response=str(array.path)), trials)
            for users in (4, 0)
        ]
        cells += [
            antennas.score(
                hrf.load_station(antennas.station(array.array, users), calibration=swept), trials
            )
            for users in (4, 0)
        ]
        print_row(name, *(f"{share:.0%}, {error_deg:.3f}°" for share, error_deg in cells))
    for name in ("bluetooth-chamber", "bluetooth-room"):
        if (DATA / name).is_dir():
            before, after, kinds = antennas.left_out_errors_deg(DATA / name, folder)
            kept = ", ".join(f"{kinds.count(kind)} {kind}" for kind in sorted(set(kinds)))
            print(
                f"{name}: a median of {np.median(before):.2f}° becomes "
                f"{np.median(after):.2f}° ({kept})"
            )


def elevation_and_carriers():
    print_header("Right count; dB over the bound", "auto", "fml", "fused-music")
    for name, (setup, sky), axes in (
        ("Panel, 4 users: azimuth, elevation", antennas.panel(), 2),
        ("Panel, the downlink alone", antennas.panel(0), 2),
        ("Uplinks 10 % below the downlink", antennas.two_carriers(), 1),
    ):
        snapshots, cells = sky.snapshots(FRAMES), []
        for method in ("auto", "fml", "fused-music"):
            results = hrf.estimate(setup, snapshots, method=method)
            excess = ", ".join(f"{excess_db:.1f}" for excess_db in sky.excess_db(results, axes))
            cells.append(f"{len(sky.errors_deg(results)[0]) / FRAMES:.0%}; {excess}")
        print_row(name, *cells)
    for elevation in (False, True):
        share, errors_deg = antennas.talkers(elevation)
        azimuth_deg, up_deg = np.median(errors_deg, axis=0)
        print(
            f"sound-talkers, elevation {'on' if elevation else 'off'}: {share:.0%} counted right, "
            f"medians of {azimuth_deg:.2f}° in azimuth and {up_deg:.1f}° in elevation"
        )


def items_of(setup, snapshots):
    sums = SnapshotAccumulator(hrf.load_station(setup), [3] * len(snapshots), settled())
    return sums.station, sums.process(Frames([*snapshots.values()]))


class NumpyMusic:
    """A grid of 2°, and then one of 0.04° round each peak, which loses under 0.1 dB to rounding."""

    def __init__(self):
        self.grid = np.stack(np.meshgrid(np.arange(-90, 91, 2.0), np.arange(-60, 61, 2.0)))
        self.steered = antennas.responses(antennas.PANEL_PLACES, *self.grid.reshape(2, -1))
        self.zoom = np.stack(np.meshgrid(*[np.arange(-7, 8) / 7] * 2)).reshape(2, -1)

    def run(self, covariance):
        from scipy.ndimage import maximum_filter

        signal = np.linalg.eigh(covariance)[1][:, -3:].conj().T
        match = np.sum(abs(signal @ self.steered) ** 2, axis=0).reshape(self.grid.shape[1:])
        tops = np.argsort(np.where(match == maximum_filter(match, 3), match, 0), axis=None)[-3:]
        found = []
        for top in self.grid.reshape(2, -1).T[tops]:
            for reach_deg in (1.5, 0.28):
                near = top[:, None] + reach_deg * self.zoom
                near_match = abs(signal @ antennas.responses(antennas.PANEL_PLACES, *near)) ** 2
                top = near[:, near_match.sum(axis=0).argmax()]
            found.append(top)
        return sorted(found, key=tuple)


def speed():
    def timer(setup, snapshots):
        layout, items = items_of(setup, snapshots)
        rows = [*map(as_bytes, items)]
        return lambda: frame_time_us(rows, lambda record: len(record["targets"]) == 3, layout)

    array, rng = antennas.Computed("line8"), np.random.default_rng(0)
    ideal, real = (
        scenes.stack([scenes.draw(rng, np.array([0, 30, 60]), steer=steer) for _ in range(FRAMES)])
        for steer in (None, array.steer)
    )
    runs = {"ideal": timer(scenes.station_data(grid=False), ideal)}
    runs["measured"] = timer(antennas.station(array.array, response=str(array.path)), real)
    for users in (4, 0):
        setup, sky = antennas.panel(users)
        runs[f"panel, {users} users"] = timer(setup, snapshots := sky.snapshots(FRAMES))
    covariances, music = (
        items_of(setup, snapshots)[1][0]["subbands"]["covariance"][:, 0],
        NumpyMusic(),
    )

    def music_us():
        start = time.perf_counter()
        for covariance in covariances[:50]:
            music.run(covariance)
        return (time.perf_counter() - start) / 50 * 1e6

    times = in_turn(runs | {"NumPy 2-D MUSIC, no users": music_us})
    print(
        "Microseconds a frame:",
        "; ".join(f"{name} {time_us:.0f}" for name, time_us in times.items()),
    )
    errors_deg = np.array([*map(music.run, covariances)]) - sky.targets
    own_deg = sky.errors_deg(hrf.estimate(setup, snapshots))[0]
    print(
        f"Rms error with no users: {scenes.rms(own_deg):.3f}°, and NumPy's "
        f"{scenes.rms(errors_deg):.3f}°"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        computed_arrays(Path(scratch))
    elevation_and_carriers()
    speed()
