# SPDX-License-Identifier: GPL-3.0-or-later
"""Stone Soup's global nearest neighbour and Kalman filter, on the targets of `moving`."""

from datetime import datetime, timedelta

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater


def plain_tracks(site, results, names):
    """Each dwell's (id, x_m, y_m). A track takes five hits, and ends after 0.35 s without one."""
    model = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=0.7**2 * np.eye(2))
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(2)] * 2))
    updater = KalmanUpdater(model)
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 3))
    deleter = UpdateTimeDeleter(timedelta(seconds=0.35))
    prior = GaussianState(np.zeros(4), np.diag([0, 16, 0, 16]))
    initiator = MultiMeasurementInitiator(
        prior, deleter, associator, updater, measurement_model=model, min_points=5
    )

    def scans():
        for step in zip(*(results[name] for name in names), strict=True):
            for index, (name, result) in enumerate(zip(names, step, strict=True)):
                at = datetime(2000, 1, 1) + timedelta(seconds=result.time_s + 1e-3 * index)
                places_m = [(t.x_m, t.y_m) for t in result.targets if t.x_m is not None]
                on_site = site.station(name).on_site(np.reshape(places_m, (-1, 2)))
                yield at, {Detection(place, at, measurement_model=model) for place in on_site}

    tracker = MultiTargetTracker(initiator, deleter, scans(), associator, updater)
    found = [[(t.id, *t.state_vector[[0, 2], 0]) for t in tracks] for _, tracks in tracker]
    return found[len(names) - 1 :: len(names)]
