"""The measurements of pilot-ml and tracking that the tests and the benchmark share."""

import numpy as np
from gnuradio import hrf

from . import oracles, scenes
from .pilot_scenes import NAMES, all_found, anywhere, crowd, draw, response, table

STATION = hrf.load_station(scenes.station_data())


def estimate(frames, **options):
    return hrf.estimate(STATION, scenes.stack(frames), **{"method": "pilot-ml"} | options)


def papers_crb_deg2(frame):
    count = len(frame.targets)
    sources = {
        name: (
            [*range(count), count + band - 1][: len(paths)],
            np.array([path[3] * response(band, *path[:3])[0].ravel() for path in paths]),
        )
        for band, (name, paths) in enumerate(zip(NAMES, frame.paths, strict=True))
    }
    return oracles.crb_deg2(
        scenes.Trial(frame.snapshots, frame.targets[:, 0], scenes.USERS_DEG, sources)
    )


def lone_targets(rng, count, snr_db):
    return [draw(rng, anywhere(rng, rng.uniform(5, 55, 1)), snr_db) for _ in range(count)]


def lone_errors_deg(frames, **options):
    """NaN where none is reported."""
    results = estimate(frames, targets=1, **options)
    found = [[*result.angles_deg, np.nan][0] for result in results]
    return np.subtract(found, [frame.targets[0, 0] for frame in frames])


def weak_target(rng, count):
    """The share of frames that report it, and their MSE over the paper's bound in dB."""
    frames = lone_targets(rng, count, -26)
    errors = lone_errors_deg(frames)
    bound = np.mean([papers_crb_deg2(frame) for frame in frames])
    return np.isfinite(errors).mean(), 10 * np.log10(np.nanmean(errors**2) / bound)


def three_targets(rng, count, snr_db=-5, direct_db=30, **faults):
    return [
        draw(rng, anywhere(rng, scenes.moving_targets(rng)), snr_db, direct_db, **faults)
        for _ in range(count)
    ]


def errors(frames):
    """(frame, target, 3) errors and reported deviations, in the frames with the right count."""
    pairs = [(r, f) for r, f in zip(estimate(frames), frames, strict=True) if all_found(r, f)]
    deviations = [
        [
            (target.std_deg, target.range_std_m, target.range_rate_std_mps)
            for target in result.targets
        ]
        for result, _ in pairs
    ]
    return np.array([table(r) - frame.targets for r, frame in pairs]), np.array(deviations)


def share_found(frames):
    return np.mean([*map(all_found, estimate(frames), frames)])


def one_behind_another(rng, count):
    places = rng.uniform([0, 15, -30, -30], [60, 70, 30, 30], (count, 4))
    return share_found([draw(rng, [(a, r, v), (a, r + 40, w)]) for a, r, v, w in places])


def ten_targets(rng, count):
    return share_found([draw(rng, crowd(rng, 10)) for _ in range(count)])


def false_alarms(rng, count, rate, snr_db=0):
    """Over the set rate. The direct paths are 20 dB over `snr_db`."""
    estimator = hrf.Estimator(STATION, method="pilot-ml", false_alarm_rate=rate)
    results = (
        estimator.from_snapshots(scenes.stack([draw(rng, [], snr_db)]))[0] for _ in range(count)
    )
    return np.mean([bool(result.targets) for result in results]) / rate


def crossing_keeps_identities(rng, method, frames=50):
    middle, ends = rng.uniform(20, 40), rng.uniform(8, 14, 2) * (1, -1)
    (_, *first), (_, *second) = anywhere(rng, (0, 0))
    paths = middle + np.outer(np.linspace(-1, 1, frames), ends)
    run = [draw(rng, [(a, *first), (b, *second)]) for a, b in paths]
    results = estimate(run, method=method, track=True)
    before, after = ([track.id for track in results[k].tracks] for k in (5, -1))
    return len(before) == 2 and after == before[::-1]
